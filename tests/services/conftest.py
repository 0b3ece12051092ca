from tests.services.stand_in import server  # noqa: F401
