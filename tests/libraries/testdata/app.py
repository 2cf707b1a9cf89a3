import sys
import time

import redis

port, name, password, db = sys.argv[1:]
client = redis.Redis(host="127.0.0.1", port=int(port), client_name=name, password=password, db=int(db))

while True:
    for command in (["GET", "order:1"], ["INCR", "order:writes"]):
        try:
            print(command[0], client.execute_command(*command), flush=True)
        except redis.RedisError as error:
            print("failed:", type(error).__name__, error, flush=True)
    time.sleep(0.005)
