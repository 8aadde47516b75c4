"""The rig's building again, as BACnet objects."""

from controller.settings.devices import Channel

CHANNELS = {
    "cooling": Channel(object="analog-value,1"),
    "lights": Channel(object="analog-output,2"),
    "code": Channel(object="analog-value,3"),
    "pulses": Channel(object="accumulator,1"),
}
BUILDING = """
[devices.emcs]
kind = "bacnet"
host = "127.0.0.1"
port = {port}
timeout = "5s"

[points.cooling]
device = "emcs"
object = "analog-value,1"
min = 68
max = 80
offset = { moderate = 2, high = 4, critical = 6 }

[points.lights]
device = "emcs"
object = "analog-output,2"
min = 50
max = 100
value = { normal = 100, high = 85, critical = 70 }

[points.code]
device = "emcs"
object = "analog-value,3"
value = { normal = 0, moderate = 1, high = 2, critical = 3 }
ramp = false
"""
METER = '[meter]\ndevice = "emcs"\nobject = "accumulator,1"\nkwh_per_pulse = 0.25\nmax_kw = 4000\n'
