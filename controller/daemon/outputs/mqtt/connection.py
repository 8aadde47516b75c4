"""The connection to an MQTT broker. It subscribes to nothing, so the centre can never command a building."""

import asyncio
import logging
import random
import ssl
from contextlib import suppress

import aiomqtt

from controller.daemon.outputs.mqtt.telemetry import Telemetry
from controller.daemon.runtime.alert_board import Alert, AlertBoard, Change
from controller.daemon.runtime.storage import Storage
from controller.daemon.sources.poller import retry_delay_s
from controller.model import BadInput
from controller.service.operations.running_daemon import RunningDaemon
from controller.settings.base import Endpoint
from controller.settings.outputs import Mqtt

log = logging.getLogger(__name__)

_KEEPALIVE_S = 30
_FIRST_RETRY_S = 2
_OUTAGE_BEFORE_ALERT_S = 300
_STOP_WAIT_S = 1
_SILENT_LOG = logging.Logger("aiomqtt", logging.CRITICAL + 1)  # it would repeat what `_failed` says once


class MqttOutput:
    def __init__(self, settings: Mqtt, daemon: RunningDaemon, storage: Storage, board: AlertBoard) -> None:
        self._settings, self._clock, self._board = settings, daemon.clock, board
        self._topic = settings.topic_for(daemon.site.building.name)
        self._broker = Endpoint(settings.host, settings.broker_port)
        self._telemetry = Telemetry(settings, daemon, storage)
        self._task: asyncio.Task[None] | None = None
        self._roused = asyncio.Event()
        self._stopping = False
        self._failures = 0
        self._error: str | None = None
        self._retry_at_s = self._worked_at_s = self._clock.monotonic()
        self.busy = False  # connecting, or publishing what a cycle brought

    async def start(self) -> None:
        self._board.listeners.append(self._hear)

    def refresh(self) -> None:
        """Connects no sooner than the first cycle, because until then the daemon has no mode to report."""
        if self._task and not self._task.done():
            self.busy = True
            self._roused.set()
        elif self._clock.monotonic() >= self._retry_at_s:
            self.busy = True
            self._task = asyncio.create_task(self._connect())

    async def stop(self) -> None:
        self._board.listeners.remove(self._hear)
        self._stopping = True
        self._roused.set()
        if self._task:
            await asyncio.wait([self._task], timeout=_STOP_WAIT_S)
            self._task.cancel()

    def _hear(self, change: Change, alert: Alert) -> None:
        if change is Change.NOTICE:  # an event that is not the next one shows nowhere in the status
            self._telemetry.hurry()

    async def _connect(self) -> None:
        """One connection, from beginning to end."""
        try:
            async with self._client(await asyncio.to_thread(_tls_context, self._settings)) as client:
                try:
                    await self._serve(client)
                finally:  # the broker discards the will of a client that leaves in good order
                    with suppress(aiomqtt.MqttError):
                        await client.publish(f"{self._topic}/online", "false", qos=1, retain=True, timeout=_STOP_WAIT_S)
        except Exception as error:  # whatever a broker does, the daemon goes on
            self._failed(error)
        finally:
            self.busy = False

    async def _serve(self, client: aiomqtt.Client) -> None:
        async def publish(subtopic: str, payload: str, retain: bool) -> None:
            await client.publish(f"{self._topic}/{subtopic}", payload, qos=1, retain=retain)

        self._telemetry.begin_again()
        await publish("online", "true", True)
        dropped = asyncio.create_task(_until_dropped(client))
        dropped.add_done_callback(lambda _: self._roused.set())
        try:
            while not self._stopping:
                if dropped.done():
                    raise aiomqtt.MqttError("the connection was lost")
                self._roused.clear()
                await self._telemetry.publish_due(publish)
                self._worked()
                self.busy = self._roused.is_set()
                await self._roused.wait()
        finally:
            dropped.cancel()

    def _client(self, tls: ssl.SSLContext | None) -> aiomqtt.Client:
        settings = self._settings
        return aiomqtt.Client(
            self._broker.host,
            self._broker.port,
            identifier=settings.client_id or self._topic.replace("/", "-"),
            username=settings.username,
            password=settings.password.reveal() if settings.password else None,
            tls_context=tls,
            keepalive=_KEEPALIVE_S,
            will=aiomqtt.Will(f"{self._topic}/online", "false", qos=1, retain=True),
            logger=_SILENT_LOG,
        )

    def _worked(self) -> None:
        if self._error:
            log.info("mqtt: in touch with %s again", self._broker)
        self._failures, self._error, self._worked_at_s = 0, None, self._clock.monotonic()
        self._board.set("output", "mqtt broker", None)

    def _failed(self, error: Exception) -> None:
        expected = isinstance(error, aiomqtt.MqttError | BadInput | OSError)
        why = str(error) if expected else f"unexpected {type(error).__name__}: {error}"
        words = f"cannot publish to the broker at {self._broker}, so readings wait on disk: {why}"
        if why != self._error:
            log.warning("mqtt: %s", words, exc_info=not expected)
        self._failures, self._error = self._failures + 1, why
        self._retry_at_s = self._clock.monotonic() + retry_delay_s(_FIRST_RETRY_S, self._failures, random.random())
        if self._clock.monotonic() - self._worked_at_s >= _OUTAGE_BEFORE_ALERT_S:
            self._board.set("output", "mqtt broker", words)


async def _until_dropped(client: aiomqtt.Client) -> None:
    """The end of its stream of messages is how aiomqtt tells of a lost connection. None ever comes."""
    with suppress(aiomqtt.MqttError):
        async for _ in client.messages:
            pass


def _tls_context(settings: Mqtt) -> ssl.SSLContext | None:
    """Made for each connection, so that a renewed certificate is taken up."""
    if not settings.tls:
        return None
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError:
        raise BadInput(f"mqtt.ca_file: {settings.ca_file} must be a readable PEM certificate") from None
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT  # private authorities often lack extensions that it wants
    if settings.cert_file:
        password = settings.key_password.reveal() if settings.key_password else ""  # None would ask at the terminal
        try:
            context.load_cert_chain(settings.cert_file, settings.key_file, password)
        except OSError:
            why = "must be a readable PEM pair with its key, and key_password if the key is encrypted"
            raise BadInput(f"mqtt.cert_file: {settings.cert_file} {why}") from None
    return context
