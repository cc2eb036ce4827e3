"""The supervisory returns on operational losses: COREP C 17.01 and C 17.02."""
