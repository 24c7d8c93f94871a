"""What every layer may use: settings, logs, metrics, refusals and the interpreter's tuning."""
