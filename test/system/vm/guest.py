"""Process 1 of the test VM. Sets up the MCTP link, then runs the commands that arrive on the console."""
import base64
import fcntl
import json
import os
import signal
import socket
import struct
import subprocess
import sys
import termios
import time
import tty

N_MCTP = 28
AF_MCTP = 45
LOCAL_EID = 8
RTM_SETLINK, RTM_NEWADDR, RTM_NEWROUTE, RTM_DELROUTE = 19, 20, 24, 25
NLM_F_REQUEST, NLM_F_ACK = 1, 4
IFF_UP, IFLA_AF_SPEC, IFLA_MCTP_NET = 1, 26, 1
NLA_F_NESTED = 0x8000
IFA_LOCAL = 2
RTN_UNICAST, RTA_DST, RTA_OIF = 1, 1, 4
# The host's /tmp stays visible, because the checkout may lie there.
SCRATCH = "/dev/shm"


def attribute(kind, value):
    return struct.pack("HH", 4 + len(value), kind) + value + bytes(-len(value) % 4)


def rtnetlink(kind, body):
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as kernel:
        kernel.send(struct.pack("IHHII", 16 + len(body), kind, NLM_F_REQUEST | NLM_F_ACK, 1, 0) + body)
        (error,) = struct.unpack_from("i", kernel.recv(4096), 16)
    if error:
        raise OSError(-error, os.strerror(-error))


def attach_mctp(net, eids):
    # Never closed: the interface lives as long as this descriptor.
    line = os.open("/dev/ttyS1", os.O_RDWR | os.O_NOCTTY)
    tty.setraw(line)
    # The emulated port paces itself by this speed.
    settings = termios.tcgetattr(line)
    settings[4] = settings[5] = termios.B115200
    termios.tcsetattr(line, termios.TCSANOW, settings)
    fcntl.ioctl(line, termios.TIOCSETD, struct.pack("i", N_MCTP))

    index = socket.if_nametoindex("mctpserial0")
    number = attribute(IFLA_MCTP_NET, struct.pack("I", net))
    network = attribute(IFLA_AF_SPEC, attribute(NLA_F_NESTED | AF_MCTP, number))
    rtnetlink(RTM_SETLINK, struct.pack("BxHiII", 0, 0, index, IFF_UP, IFF_UP) + network)
    rtnetlink(RTM_NEWADDR, struct.pack("BxxxI", AF_MCTP, index) + attribute(IFA_LOCAL, bytes([LOCAL_EID])))
    for eid in eids:
        route(RTM_NEWROUTE, eid, eid)


def route(change, first, last):
    link = attribute(RTA_OIF, struct.pack("I", socket.if_nametoindex("mctpserial0")))
    header = struct.pack("BB5xBI", AF_MCTP, last - first, RTN_UNICAST, 0)
    rtnetlink(change, header + attribute(RTA_DST, bytes([first])) + link)


def set_up(request):
    os.mkdir(SCRATCH)
    for kind, folder in [("proc", "/proc"), ("sysfs", "/sys"), ("tmpfs", SCRATCH)]:
        subprocess.run(["/bin/mount", "-n", "-t", kind, kind, folder], check=True)
    os.symlink("/proc/self/fd", "/dev/fd")
    os.environ.update(PATH=request["path"], TMPDIR=SCRATCH, HOME=SCRATCH)
    os.environ.update(DBUS_SYSTEM_BUS_ADDRESS=f"unix:path={SCRATCH}/bus")
    os.chdir(request["cwd"])
    if request["eids"]:
        attach_mctp(request["net"], request["eids"])
    # The driver finds namespaces in the background. The host bounds this wait.
    while not all(map(os.path.exists, request["devices"])):
        time.sleep(0.05)
    return {}


def run(request):
    pipes = dict(stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    child = subprocess.Popen(request["command"], shell=True, start_new_session=True, **pipes)
    try:
        stdout, stderr = child.communicate(timeout=request["timeoutMs"] / 1000)
    except subprocess.TimeoutExpired:
        os.killpg(child.pid, signal.SIGKILL)
        stdout, stderr = child.communicate()
    return {
        "status": child.returncode,
        "stdout": base64.b64encode(stdout).decode(),
        "stderr": stderr.decode(errors="replace"),
    }


def answer(reply):
    print("\n@guest " + json.dumps(reply), flush=True)


if __name__ == "__main__":
    tty.setraw(sys.stdin)
    answer({})
    answer(set_up(json.loads(sys.stdin.readline())))
    for text in sys.stdin:
        answer(run(json.loads(text)))
