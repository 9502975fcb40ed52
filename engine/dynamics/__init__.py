"""The units' own equations, and the stepper that moves their phasors."""
