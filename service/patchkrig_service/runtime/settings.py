"""What an operator can set, with the defaults."""

from dataclasses import dataclass, field

MB = 1 << 20


@dataclass(frozen=True)
class Settings:
    """One replica's settings. Each is a flag of `patchkrig serve`, whose help describes it."""

    store: str
    host: str = "127.0.0.1"
    port: int = 8000
    workers: int = 1
    redis: str | None = field(default=None, repr=False)
    cache_mb: int = 1024
    max_body_mb: int = 64
    max_points: int = 1_000_000
    threads: int | None = None
    queue: int = 16
    api_keys: tuple[str, ...] = field(default=(), repr=False)
    cors_origins: tuple[str, ...] = ()
    root_path: str = ""
    show_observations: bool = False
    basemap: str | None = field(default=None, repr=False)  # its URL may hold a provider's key
    refresh_seconds: float | None = None
    keep_alive_seconds: int = 75
    stall_seconds: float = 30
    shutdown_seconds: int = 20
    log_level: str = "info"
    max_work_seconds: int = 300
