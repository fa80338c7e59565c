"""A stand-in for Home Assistant's ingress: it strips a prefix, and streams uploads in chunks."""

import contextlib
import http.client
import http.server
import threading

PREFIX = "/api/hassio_ingress/token/"
SUPERVISOR = "127.0.0.2"


@contextlib.contextmanager
def ingress(port):
    """Yield the URL under which the app on this port is shown."""

    class Proxy(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            if not self.path.startswith(PREFIX):
                self.send_error(404)
                return
            headers = {name: text for name, text in self.headers.items() if name != "Content-Length"}
            headers |= {"X-Forwarded-Host": headers["Host"], "Host": "home.example", "X-Ingress-Path": PREFIX}
            length = int(self.headers.get("Content-Length", 0))
            body = iter([self.rfile.read(length)]) if self.command == "POST" else None
            with contextlib.closing(
                http.client.HTTPConnection("127.0.0.1", port, 120, (SUPERVISOR, 0))
            ) as app:
                app.request(self.command, self.path.removeprefix(PREFIX[:-1]), body, headers)
                reply = app.getresponse()
                self.send_response(reply.status)
                for header in reply.getheaders():
                    self.send_header(*header)
                self.end_headers()
                with contextlib.suppress(ConnectionError):
                    self.wfile.write(reply.read())

        do_POST = do_GET  # noqa: N815

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}{PREFIX}"
        server.shutdown()
