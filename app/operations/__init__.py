"""The service's work besides polls: orders, alarms, reports, back-tests, history and weather."""
