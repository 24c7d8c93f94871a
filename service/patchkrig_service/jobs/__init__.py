"""Doing a request's work under the limits, on the event loop or in a bounded pool."""
