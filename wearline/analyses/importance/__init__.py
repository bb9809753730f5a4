"""Which component's condition tells most about the system's survival."""
