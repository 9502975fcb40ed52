"""The network as arrays: admittances, islands and power flow."""
