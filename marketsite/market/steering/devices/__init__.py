"""The kinds of device that steering runs, one file each."""

from marketsite.market.steering.devices.battery import SteeredBatteries
from marketsite.market.steering.devices.curtailment import Curtailment
from marketsite.market.steering.devices.device import Devices
from marketsite.market.steering.devices.flexible_load import SteeredLoads

# In the order in which they are called on when a flow must be corrected.
KINDS: tuple[type[Devices], ...] = (SteeredBatteries, SteeredLoads, Curtailment)
