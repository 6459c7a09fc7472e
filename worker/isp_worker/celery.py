"""The app for Celery's own tools: `celery -A isp_worker inspect ping`, and Flower. It can also send `isp.submit`."""

from celery import Celery, signals

from isp_worker.service.celery_tools import broker_settings
from isp_worker.store.connection import server_url
from isp_worker.store.errors import ServiceError

app = Celery("isp", fixups=[])
try:
    app.conf.update(broker_settings(server_url()))
except ServiceError as error:
    raise SystemExit(f"isp: {error}") from None


def _refuse_worker(instance: object, **_: object) -> None:
    """Celery's own worker would take the calls of `isp.submit` off their queue, and drop them."""
    if getattr(instance, "app", None) is app:
        raise SystemExit("isp: start workers with `isp worker`. This app is for `celery inspect` and Flower.")


signals.celeryd_init.connect(_refuse_worker)
