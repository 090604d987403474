"""The experiment that the report proposes, in simulation."""
