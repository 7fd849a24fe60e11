# Serves moto's KMS and PyKMIP's engine, and prints their ports and the ARN of a master key.
import json
import socket
import ssl
import sys
import threading

from kmip.core.policy import policies
from kmip.services.server.engine import KmipEngine
from kmip.services.server.session import KmipSession
from moto.kms.models import kms_backends
from moto.server import create_backend_app
from werkzeug.serving import make_server

identity, authority, folder = sys.argv[1:]


def tls(verify_mode):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(identity)
    context.load_verify_locations(authority)
    context.verify_mode = verify_mode
    return context


aws = make_server("127.0.0.1", 0, create_backend_app("kms"), threaded=True, ssl_context=tls(ssl.CERT_NONE))
threading.Thread(target=aws.serve_forever, daemon=True).start()
key = kms_backends["123456789012"]["us-east-1"].create_key(None, "ENCRYPT_DECRYPT", "SYMMETRIC_DEFAULT", "", None)

engine = KmipEngine(policies=policies, database_path=folder + "/kmip.db")
listener = socket.create_server(("127.0.0.1", 0))
mutual = tls(ssl.CERT_REQUIRED)
print(json.dumps({"aws": aws.server_port, "kmip": listener.getsockname()[1], "arn": key.arn}), flush=True)
while True:
    connection, address = listener.accept()
    connection = mutual.wrap_socket(connection, server_side=True, do_handshake_on_connect=False)
    KmipSession(engine, connection, address, enable_tls_client_auth=False).start()
