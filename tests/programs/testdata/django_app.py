import os
import sys
from wsgiref.simple_server import make_server

from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.http import HttpResponse
from django.urls import path

PREFIX, VERSION, FIELD = {"old": ("shop", 0, "visits"), "new": ("store", 1, "views")}[os.environ["RELEASE"]]

settings.configure(
    SECRET_KEY="test",
    ALLOWED_HOSTS=["127.0.0.1"],
    ROOT_URLCONF=__name__,
    MIDDLEWARE=["django.contrib.sessions.middleware.SessionMiddleware"],
    SESSION_ENGINE="django.contrib.sessions.backends.cache",
    CACHES={
        "default": {
            "BACKEND": "django_redis.cache.RedisCache",
            "LOCATION": f"redis://127.0.0.1:{os.environ['REDIS_PORT']}",
            "KEY_PREFIX": PREFIX,
            "OPTIONS": {
                "SERIALIZER": "django_redis.serializers.json.JSONSerializer",
                "CONNECTION_POOL_KWARGS": {"client_name": f"kvolve:{PREFIX}:@{VERSION}"},
            },
        }
    },
)


def visit(request):
    count = request.session[FIELD] = request.session.get(FIELD, 0) + 1
    if count % 5 == 0:
        request.session.cycle_key()
    return HttpResponse(str(count))


urlpatterns = [path("", visit)]

host, port = sys.argv[1].split(":")
make_server(host, int(port), get_wsgi_application()).serve_forever()
