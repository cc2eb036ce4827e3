"""The Prefect server that a command talks to, and how one of our own is started."""
