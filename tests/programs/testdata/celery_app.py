import os
import sys

from celery import Celery

RELEASE = os.environ["RELEASE"]

# Celery cannot name its connections, so the user that it logs in as declares for it.
app = Celery(broker=f"redis://{RELEASE}:sesame@127.0.0.1:{os.environ['REDIS_PORT']}")
app.conf.broker_transport_options = {"global_keyprefix": "shop:" if RELEASE == "old" else "tasks:"}
app.conf.task_acks_late = True
app.conf.worker_prefetch_multiplier = 0
# The producer is to report a failure, not to hide it.
app.conf.task_publish_retry = False


@app.task(name="job", bind=True, max_retries=None)
def job(self, job_id, kind):
    # A worker keeps a task that is not due, unacknowledged, and puts it back when it shuts down.
    if (kind == "held" and RELEASE == "old") or (kind == "retried" and self.request.retries == 0):
        raise self.retry(countdown=0.5)
    with open(os.environ["JOURNAL"], "a") as journal:
        journal.write(f"{job_id} {RELEASE}\n")


if __name__ == "__main__":
    for line in sys.stdin:
        job_id, kind = line.split()
        job.apply_async((job_id, kind), countdown=0.5 if kind == "delayed" else None)
        print(".", end="", flush=True)
