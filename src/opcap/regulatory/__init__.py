"""The figures that supervisors prescribe."""
