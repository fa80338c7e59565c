"""Everything that leaves the daemon: what goes to the broker, and the status page."""

from edge.clock import Clock
from edge.config import Config
from edge.publish.publisher import MqttPublisher
from edge.publish.snapshot import Snapshot
from edge.web.access import Access, read_only
from edge.web.server import HttpServer
from edge.web.site import StatusSite


class Outputs(MqttPublisher):
    """An MQTT publisher that also serves the payloads and the status page, if `[web] listen` is set."""

    def __init__(self, config: Config, clock: Clock, *, listens: bool = True) -> None:
        """Without `listens`, the caller serves `site` from a server of its own."""
        super().__init__(config, clock)
        self.site = StatusSite(config, lambda: self.broker_state, lambda: self.problems)
        address, access = config.web.address(), Access(config.web.hosts, config.web.clients)
        self._server = (
            HttpServer(address, read_only(self.site.respond, access)) if address and listens else None
        )

    def start(self) -> None:
        """Begin to connect and to serve. An absent broker or a taken port is logged and tried again."""
        super().start()
        if self._server:
            self._server.start()

    def update(self, snapshot: Snapshot) -> None:
        super().update(snapshot)
        if not self._failed:
            self.site.show(snapshot, self._feed.payloads)

    @property
    def problems(self) -> tuple[str, ...]:
        page = self._server.problem if self._server else ""
        return (*super().problems, page) if page else super().problems

    @property
    def page_url(self) -> str | None:
        """Where the status page is being served; None if it is not."""
        return self._server.url if self._server else None

    def close(self) -> None:
        if self._server:
            self._server.close()
        super().close()
