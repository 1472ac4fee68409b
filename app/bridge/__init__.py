"""A gateway between a plant's Modbus devices and the service."""
