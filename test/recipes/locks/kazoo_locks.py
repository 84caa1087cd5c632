"""kazoo's locks for a test. Each line of input is an id and a command, and is answered under that id."""
import json
import sys
import threading

from kazoo.client import KazooClient

client = KazooClient(sys.argv[1], timeout=30)
client.start(30)
locks = {}
output = threading.Lock()


def count(lock, path, times):
    for _ in range(times):
        with lock:
            client.set(path, b"%d" % (int(client.get(path)[0]) + 1))


def run(command, name, *args):
    if command == "new":
        kind, path, options = args
        locks[name] = getattr(client, kind)(path, "python", **options)
    elif command == "try":
        return locks[name].acquire(blocking=False)
    elif command == "count":
        count(locks[name], *args)
    else:
        return getattr(locks[name], command)()


def answer(request_id, *request):
    try:
        result = run(*request)
    except Exception as error:
        result = repr(error)
    with output:
        print(request_id, json.dumps(result))


for line in sys.stdin:
    threading.Thread(target=answer, args=json.loads(line), daemon=True).start()
