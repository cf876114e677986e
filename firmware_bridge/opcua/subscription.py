"""One subscription, which all the axes of a connection share."""

import itertools
import time
from collections import defaultdict
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple

from asyncua import ua

from firmware_bridge.faults import Flood, LinkDown
from firmware_bridge.opcua.channel import Channel, Published
from firmware_bridge.opcua.timing import ServerClock, Span

PUBLISHING_S = 0.1

_QUEUE_SIZE, _SHORT_QUEUE = 1000, 100
_REQUESTS = 3  # wait at the server, so that it can publish while we are busy
_CHANGES_PER_MESSAGE, _MOST_CHANGES = 5000, 100_000
_LIFETIME_CYCLES = 300
_LATE_S = 0.4
_NO_TIME = datetime(1601, 1, 2, tzinfo=UTC)


class Item(NamedTuple):
    """What the server granted for one node."""

    status: ua.StatusCode
    handle: int
    item_id: int
    sampling_s: float
    queue_size: int


class Message(NamedTuple):
    span: Span
    values: dict[int, list[ua.DataValue]]  # by handle, oldest first


def seconds(stamp: datetime | None) -> float | None:
    return stamp.timestamp() if stamp and stamp > _NO_TIME else None


class Subscription:
    def __init__(self, channel: Channel, response: ua.CreateSubscriptionResponse, asked_s: float) -> None:
        granted, now_s = response.Parameters, time.monotonic()
        self.publishing_s = granted.RevisedPublishingInterval / 1000
        keep_alive_s = self.publishing_s * max(granted.RevisedMaxKeepAliveCount, 1)
        if not 0 <= keep_alive_s <= 30:
            raise LinkDown(
                f"{channel.name} would give a sign of life only every {keep_alive_s:g} s; let it publish sooner"
            )
        self.silence_s = keep_alive_s + self.publishing_s + _LATE_S
        self._channel, self._id = channel, granted.SubscriptionId
        self._clock = ServerClock(seconds(response.ResponseHeader.Timestamp) or now_s, asked_s, now_s)
        self._heard_s = self._proven_s = now_s
        self._handles = itertools.count(1)
        self._number: int | None = None  # of the next message
        self._values: defaultdict[int, list[ua.DataValue]] = defaultdict(list)
        for _ in range(_REQUESTS):
            channel.send(ua.PublishRequest())

    @classmethod
    async def create(cls, channel: Channel) -> "Subscription":
        wanted = ua.CreateSubscriptionParameters(1000 * PUBLISHING_S, _LIFETIME_CYCLES, 1, _CHANGES_PER_MESSAGE)
        asked_s = time.monotonic()
        return cls(channel, await channel.ask(ua.CreateSubscriptionRequest(Parameters=wanted)), asked_s)

    async def monitor(self, nodes: Mapping[str, ua.NodeId], sampling_s: float) -> dict[str, Item]:
        """A node that is refused has a bad status."""
        asked = [ua.MonitoringParameters(next(self._handles), 1000 * sampling_s, QueueSize=_QUEUE_SIZE) for _ in nodes]
        requests = [
            ua.MonitoredItemCreateRequest(ua.ReadValueId(node, ua.AttributeIds.Value), ua.MonitoringMode.Reporting, how)
            for node, how in zip(nodes.values(), asked, strict=True)
        ]
        wanted = ua.CreateMonitoredItemsParameters(self._id, ua.TimestampsToReturn.Both, requests)
        results = (await self._channel.ask(ua.CreateMonitoredItemsRequest(Parameters=wanted))).Results
        with self._channel.understanding():
            items = {
                name: Item(one.StatusCode, how.ClientHandle, one.MonitoredItemId, *_granted(one))
                for name, how, one in zip(nodes, asked, results, strict=True)
            }
        return {name: await self._fit_to_queue(item) for name, item in items.items()}

    async def forget(self, items: Mapping[str, Item]) -> None:
        if ids := [item.item_id for item in items.values() if item.status.is_good()]:
            wanted = ua.DeleteMonitoredItemsParameters(self._id, ids)
            await self._channel.ask(ua.DeleteMonitoredItemsRequest(Parameters=wanted))

    def messages(self) -> list[Message]:
        """Those that have come. Raises LinkDown if one was lost, or if none has come for too long."""
        messages = []
        while self._channel.published:
            with self._channel.understanding():
                messages.append(self._take(self._channel.published.popleft()))
        return [one for one in messages if one]

    def check_heard(self) -> None:
        """For when nothing is waiting to be read."""
        if (silent_s := self.silence_s + self._channel.timeout_s) < time.monotonic() - self._heard_s:
            raise LinkDown(f"no sign of life from {self._channel.name} in {silent_s:.1f} s; check it and the network")

    async def _fit_to_queue(self, item: Item) -> Item:
        """A short queue would overflow in every message. One of a single value just keeps the newest."""
        needed_s = 2 * self.publishing_s / item.queue_size
        if not (item.status.is_good() and 1 < item.queue_size < _SHORT_QUEUE and item.sampling_s < needed_s):
            return item
        how = ua.MonitoringParameters(item.handle, 1000 * needed_s, QueueSize=item.queue_size)
        requests = [ua.MonitoredItemModifyRequest(item.item_id, how)]
        wanted = ua.ModifyMonitoredItemsParameters(self._id, ua.TimestampsToReturn.Both, requests)
        results = (await self._channel.ask(ua.ModifyMonitoredItemsRequest(Parameters=wanted))).Results
        return Item(*item[:3], *_granted(results[0])) if results and results[0].StatusCode.is_good() else item

    def _take(self, published: Published) -> Message | None:
        response, arrived_s = published
        status = response.ResponseHeader.ServiceResult
        if status.name == "BadTooManyPublishRequests":
            return None
        if status.name == "BadTimeout":
            self._channel.send(ua.PublishRequest())
            return None
        self._check(status)
        message = response.Parameters.NotificationMessage
        number, news = message.SequenceNumber, message.NotificationData
        # An empty message has the number of the next.
        if self._number is not None and number != self._number and (news or number > self._number):
            raise LinkDown(f"a message from {self._channel.name} was lost; if this recurs, check the server's load")
        request = ua.PublishRequest()
        if news:
            self._number = number % (2**32 - 1) + 1
            request.Parameters.SubscriptionAcknowledgements = [ua.SubscriptionAcknowledgement(self._id, number)]
        self._channel.send(request)
        for one in news:
            self._collect(one)
        self._heard_s = arrived_s
        if news and response.Parameters.MoreNotifications:
            return None
        server_s = seconds(message.PublishTime) or seconds(response.ResponseHeader.Timestamp) or arrived_s
        start_s, self._proven_s = self._proven_s, max(self._clock.advance(server_s, arrived_s), self._proven_s)
        values, self._values = self._values, defaultdict(list)
        return Message(Span(start_s, self._proven_s, self._clock.offset_s), dict(values))

    def _collect(self, notification: Any) -> None:
        if isinstance(notification, ua.StatusChangeNotification):
            raise self._ended(notification.Status)
        for change in notification.MonitoredItems:
            value = change.Value
            if isinstance(content := value.Value and value.Value.Value, list):
                del content[2:]  # enough to refuse it by, and small
            self._values[change.ClientHandle].append(value)
        if sum(map(len, self._values.values())) > _MOST_CHANGES:
            raise Flood(f"{self._channel.name} sent over {_MOST_CHANGES} changes at once; raise sampling_interval_s")

    def _check(self, status: ua.StatusCode) -> None:
        if not status.is_good():
            raise self._ended(status)

    def _ended(self, status: ua.StatusCode) -> LinkDown:
        return LinkDown(f"{self._channel.name} ended the subscription ({status.name}); look at the server's log")


def _granted(result: Any) -> tuple[float, int]:
    sampling_s = result.RevisedSamplingInterval / 1000
    return sampling_s if 0 < sampling_s < 3600 else 0.0, max(result.RevisedQueueSize, 1)
