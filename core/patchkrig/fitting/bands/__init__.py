"""Making a model's intervals honest. None of this moves a mean."""
