"""Workers on any number of machines, through Celery on Redis. It needs the `fleet` extra."""
