"""Runs that start themselves: the schedule, the inbox, and what tells of their failures."""
