"""Runs kazoo's recipes for a test. Each line of input is a JSON command, which gets a thread and one line of output."""
import json
import sys
import threading

from kazoo.client import KazooClient
from kazoo.recipe.counter import Counter

client = KazooClient(sys.argv[1], timeout=20)
client.start(30)
kept = {}
printing = threading.Lock()


def enter(path, size, name, leaves=False):
    barrier = kept[path, name] = client.DoubleBarrier(path, size)
    # The order of the names decides who leaves last.
    barrier.node_name = name
    barrier.create_path = path + "/" + name
    barrier.enter()
    entered = barrier.participating
    if leaves:
        barrier.leave()
    return entered


def partition(path, items):
    partitioner = kept[path] = client.SetPartitioner(path, set=items, identifier="py", time_boundary=0.5)
    partitioner.wait_for_acquire(20)
    return list(partitioner)


def add(path, delta, times, binary):
    counter = Counter(client, path, support_curator=binary)
    for _ in range(times):
        counter += delta
    return counter.value


COMMANDS = {
    "set": lambda path: client.Barrier(path).create(),
    "remove": lambda path: client.Barrier(path).remove(),
    "wait": lambda path, seconds: client.Barrier(path).wait(seconds),
    "enter": enter,
    "leave": lambda path, name: kept[path, name].leave(),
    "put": lambda path, kind: getattr(client, kind)(path).put(b"theirs"),
    "length": lambda path, kind: len(getattr(client, kind)(path)),
    "join": lambda path, kind: getattr(client, kind)(path, "py").join(),
    "members": lambda path, kind: sorted(getattr(client, kind)(path)),
    "lock": lambda path: client.Lock(path).acquire(),
    "partition": partition,
    "add": add,
}


def answer(number, name, *args):
    try:
        reply = {"result": COMMANDS[name](*args)}
    except Exception as error:
        reply = {"error": repr(error)}
    with printing:
        print(number, json.dumps(reply))


for line in sys.stdin:
    threading.Thread(target=answer, args=json.loads(line), daemon=True).start()
