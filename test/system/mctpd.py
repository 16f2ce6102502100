"""Stands in for mctpd on the bus at argv[1], with the endpoints in argv[2]. Each line of input is a change."""
import json
import sys
import threading

import dbus
import dbus.service
from dbus.mainloop.glib import DBusGMainLoop
from gi.repository import GLib

ROOT = "/au/com/codeconstruct/mctp1"
MANAGER = "org.freedesktop.DBus.ObjectManager"
CONTROL = "au.com.codeconstruct.MCTP.Endpoint1"
LOCAL_EID = 8


def path_of(eid, net=1):
    return f"{ROOT}/networks/{net}/endpoints/{eid}"


class Mctpd(dbus.service.Object):
    objects = {f"{ROOT}/networks/1": {"au.com.codeconstruct.MCTP.Network1": {"LocalEIDs": dbus.ByteArray([LOCAL_EID])}}}
    failing = False

    @dbus.service.method(MANAGER, out_signature="a{oa{sa{sv}}}")
    def GetManagedObjects(self):
        if self.failing:
            raise dbus.DBusException("out of order", name="org.freedesktop.DBus.Error.Failed")
        return self.objects

    def emit(self, path, interface, member, signature, *values):
        message = dbus.lowlevel.SignalMessage(path, interface, member)
        message.append(*values, signature=signature)
        self.connection.send_message(message)

    def add(self, eid, net=1, types=None, uuid=None):
        endpoint = {"NetworkId": dbus.UInt32(net), "EID": dbus.Byte(eid)}
        if types is not None:
            endpoint["SupportedMessageTypes"] = dbus.ByteArray(types) if isinstance(types, list) else types
        interfaces = {"xyz.openbmc_project.MCTP.Endpoint": endpoint, CONTROL: {"Connectivity": "Available"}}
        if uuid:
            interfaces["xyz.openbmc_project.Common.UUID"] = {"UUID": uuid}
        self.objects[path_of(eid, net)] = interfaces
        self.emit(ROOT, MANAGER, "InterfacesAdded", "oa{sa{sv}}", path_of(eid, net), interfaces)

    def remove(self, eid):
        self.emit(ROOT, MANAGER, "InterfacesRemoved", "oas", path_of(eid), list(self.objects.pop(path_of(eid))))

    def swap(self, eid, **endpoint):
        self.remove(eid)
        self.add(eid, **endpoint)

    def connectivity(self, eid, state):
        changed = self.objects[path_of(eid)][CONTROL] = {"Connectivity": state}
        self.emit(path_of(eid), "org.freedesktop.DBus.Properties", "PropertiesChanged", "sa{sv}as", CONTROL, changed, [])

    def fail(self, failing):
        self.failing = failing
        self.emit(ROOT, "org.freedesktop.DBus.Properties", "PropertiesChanged", "sa{sv}as", CONTROL, {}, [])


def read_changes():
    for line in sys.stdin:
        GLib.idle_add(lambda name, arguments: getattr(mctpd, name)(**arguments), *json.loads(line))


bus = dbus.bus.BusConnection(sys.argv[1], mainloop=DBusGMainLoop())
mctpd = Mctpd(bus, ROOT)
for first in json.loads(sys.argv[2]):
    mctpd.add(**first)
bus.request_name("au.com.codeconstruct.MCTP1")
threading.Thread(target=read_changes, daemon=True).start()
print("ready", flush=True)
GLib.MainLoop().run()
