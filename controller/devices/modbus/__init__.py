"""Modbus controllers and meters, and the Modbus server that a control system can poll."""
