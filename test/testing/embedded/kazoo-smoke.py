"""Uses a server through kazoo, and prints what it saw as JSON."""
import json
import queue
import sys

from kazoo.client import KazooClient
from kazoo.exceptions import NoAuthError
from kazoo.security import make_digest_acl

seen = {}
owner, other = KazooClient(sys.argv[1], timeout=30), KazooClient(sys.argv[1], timeout=30)
owner.start(timeout=30)
other.start(timeout=30)
seen["version"] = owner.server_version()[:2]

owner.create("/app/null", None, makepath=True)
owner.create("/app/empty", b"")
seen["data"] = [repr(other.get(path)[0]) for path in ("/app/null", "/app/empty")]

transaction = owner.transaction()
transaction.create("/app/undone")
transaction.check("/app", 7)
seen["transaction"] = [type(result).__name__ for result in transaction.commit()]
seen["children"] = sorted(other.get_children("/app"))

owner.add_auth("digest", "alice:secret")
owner.create("/secret", b"x", acl=[make_digest_acl("alice", "secret", all=True)])
try:
    other.get("/secret")
except NoAuthError:
    seen["secret"] = owner.get("/secret")[0].decode()

owner.Lock("/lock", "owner").acquire()
lock = other.Lock("/lock", "other")
seen["contenders"] = lock.contenders()

states = queue.Queue()
other.add_listener(states.put)
session = other.client_id
print("restart me")
seen["states"] = [states.get(timeout=60), states.get(timeout=60)]
seen["same session"] = other.client_id == session

events = queue.Queue()
other.get_children("/lock", watch=events.put)
owner.retry(owner.exists, "/")
owner.stop()
seen["event"] = events.get(timeout=60).type
seen["acquired"] = lock.acquire(timeout=60)
other.stop()
print(json.dumps(seen))
