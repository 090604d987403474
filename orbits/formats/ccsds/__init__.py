"""CCSDS orbit data messages of states."""
