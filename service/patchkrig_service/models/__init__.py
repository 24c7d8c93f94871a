"""Which versions of which models are published and served."""
