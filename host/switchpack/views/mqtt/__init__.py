"""Publishes a pack's records to an MQTT broker. It subscribes to nothing."""

from switchpack.views.mqtt.broker import Broker
from switchpack.views.mqtt.connection import BrokerError
from switchpack.views.mqtt.publisher import Publisher

__all__ = ["Broker", "BrokerError", "Publisher"]
