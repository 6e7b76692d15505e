import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_sessionstart():
    """Compile once, before the workers start, and where tests that move HOME still find it."""
    from sdrlora import folders, jit

    os.environ.setdefault("XDG_CACHE_HOME", str(next(folders.cache_folders()).parent))
    jit.load()


pytest_plugins = [
    "tests.isolation",
    "tests.radios.standins.fixtures",
    "tests.radios.standins.vendors",
]
