"""The application, what every request passes through, and the processes that run it."""
