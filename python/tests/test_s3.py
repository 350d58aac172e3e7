"""Packs in moto's S3, and behind TLS. Every server is on loopback, and started here."""

import datetime
import ipaddress
import logging
import os
import pickle
import signal
import ssl
import threading
from urllib.parse import parse_qsl, quote, unquote

import boto3
import numpy as np
import pytest
from botocore.auth import S3SigV4QueryAuth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from moto.server import DomainDispatcherApplication, create_backend_app
from range_server import RangeServer
from werkzeug.serving import make_server
from werkzeug.wrappers import Request, Response

import quadrel

KEY, SECRET, TOKEN = "AKIDEXAMPLE", "hidden/secret+key", "hidden/session+token=="


def is_signed_as_botocore_would(request):
    query = dict(parse_qsl(request.query_string.decode(), keep_blank_values=True))
    signature = query.pop("X-Amz-Signature")
    key, _, region, *_ = query["X-Amz-Credential"].split("/")
    names = query["X-Amz-SignedHeaders"].split(";")
    required = [name for name in ("host", "content-md5", "content-type") if name in request.headers]
    # S3 decodes the path and the query, and encodes them in its own way.
    path = quote(unquote(request.environ["RAW_URI"].partition("?")[0]), safe="/~")
    pairs = "&".join(f"{name}={quote(value, safe='~')}" for name, value in query.items())
    headers = {name: request.headers[name] for name in names}
    again = AWSRequest(request.method, f"http://{request.host}{path}?{pairs}", headers)
    again.context["timestamp"] = query["X-Amz-Date"]
    signer = S3SigV4QueryAuth(Credentials(KEY, SECRET), "s3", region)
    text = signer.string_to_sign(again, signer.canonical_request(again))
    return key == KEY and set(required) <= set(names) and signer.signature(text, again) == signature


def refusal(status, code, request):
    body = f"<Error><Code>{code}</Code><Message>{TOKEN} {request.path}</Message></Error>"
    return Response(body, status)


class S3:
    """moto, behind a check of signatures, which it does not make itself."""

    def __init__(self):
        self.moto = DomainDispatcherApplication(create_backend_app)
        self.server = make_server("127.0.0.1", 0, self, threaded=True)
        self.endpoint = f"http://127.0.0.1:{self.server.server_port}"
        self.log, self.fault = [], lambda request: None
        threading.Thread(target=self.server.serve_forever, args=(0.01,), daemon=True).start()

    def __call__(self, environ, start_response):
        request, answer = Request(environ), None
        if "Authorization" not in request.headers:  # which only boto3 sends
            self.log.append(request)
            answer = self.fault(request)
        if "X-Amz-Signature" in request.args and not is_signed_as_botocore_would(request):
            answer = refusal(403, "SignatureDoesNotMatch", request)
        return (answer or self.moto)(environ, start_response)

    def objects(self):
        return [it["Key"] for it in self.client.list_objects_v2(Bucket="maps").get("Contents", [])]

    def uploads(self):
        return self.client.list_multipart_uploads(Bucket="maps").get("Uploads", [])


@pytest.fixture(autouse=True)
def environment(monkeypatch, tmp_path):
    for name in list(os.environ):
        if name.upper().startswith(("AWS_", "SSL_CERT_")) or name.upper().endswith("_PROXY"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "credentials"))
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")  # for boto3
    monkeypatch.setenv("QUADREL_HTTP_BACKOFF", "0.001")


@pytest.fixture
def s3(environment, monkeypatch):
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    s3 = S3()
    monkeypatch.setenv("AWS_ENDPOINT_URL", s3.endpoint)
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", KEY)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
    monkeypatch.setenv("AWS_SESSION_TOKEN", TOKEN)
    s3.client = boto3.Session(KEY, SECRET).client("s3", "us-east-1", endpoint_url=s3.endpoint)
    s3.client.create_bucket(Bucket="maps")
    yield s3
    # moto's buckets belong to the process.
    for key in s3.objects():
        s3.client.delete_object(Bucket="maps", Key=key)
    s3.server.shutdown()
    s3.server.server_close()


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """A store whose pack has two parts."""
    path = tmp_path_factory.mktemp("large") / "store"
    with quadrel.begin(path) as tx:
        tx.load("noise", np.random.default_rng(1).integers(0, 256, (3000, 3000), "uint8"))
    return quadrel.open(path)


def test_any_key_is_signed_written_and_read(s3, path, pixels):
    s3.client.create_bucket(Bucket="my.maps")
    for bucket, key in [
        ("maps", "a.qdp"),
        ("maps", "land cover/2024+1=Zürich 地図.qdp"),
        ("maps", "a%20b/(c)*~!$&',;:@[d]?e#f"),
        ("my.maps", "a//b.qdp"),
    ]:
        size = quadrel.open(path).pack(f"s3://{bucket}/{key}")
        assert s3.client.head_object(Bucket=bucket, Key=key)["ContentLength"] == size
        layer = pickle.loads(pickle.dumps(quadrel.open(f"S3://{bucket}/{key}")["cover"]))
        assert np.array_equal(layer.read(), pixels)
    assert all(request.args["X-Amz-Security-Token"] == TOKEN for request in s3.log)


def test_a_large_pack_goes_in_parts_despite_faults(s3, large, tmp_path):
    statuses = [None, 503, 500]
    s3.fault = lambda _: statuses and (status := statuses.pop(0)) and Response(status=status)
    large.pack("s3://maps/a.qdp")
    large.pack(tmp_path / "a.qdp")
    stored = s3.client.get_object(Bucket="maps", Key="a.qdp")
    assert stored["ETag"].endswith('-2"') and not statuses and not s3.uploads()
    assert stored["Body"].read() == (tmp_path / "a.qdp").read_bytes()
    window = (2900, 2900, 100, 100)
    remote = quadrel.open("s3://maps/a.qdp")["noise"]
    assert np.array_equal(remote.read(window), large["noise"].read(window))


def test_a_failed_or_interrupted_upload_leaves_the_old_object_and_no_parts(s3, large, path, pixels):
    quadrel.open(path).pack("s3://maps/old.qdp")
    s3.fault = lambda it: it.args.get("partNumber") == "2" and refusal(500, "InternalError", it)
    for key in ["old.qdp", "new.qdp"]:
        with pytest.raises(OSError, match=rf"s3://maps/{key}: .*500.*tried 5 times"):
            large.pack(f"s3://maps/{key}")

    released = threading.Event()

    def interrupt(request):
        if request.args.get("partNumber") == "2":
            signal.raise_signal(signal.SIGINT)
            released.wait()
            return Response(status=500)

    s3.fault = interrupt
    with pytest.raises(KeyboardInterrupt):
        large.pack("s3://maps/new.qdp")
    released.set()
    assert (s3.objects(), s3.uploads()) == (["old.qdp"], [])
    assert np.array_equal(quadrel.open("s3://maps/old.qdp")["cover"].read(), pixels)


def test_an_object_that_is_replaced_under_a_reader_is_an_error(s3, large, path):
    large.pack("s3://maps/a.qdp")
    layer = quadrel.open("s3://maps/a.qdp")["noise"]
    quadrel.open(path).pack("s3://maps/a.qdp")
    with pytest.raises((OSError, ValueError), match="replaced while it was being read"):
        layer.read((2900, 2900, 9, 9))


def test_refusals_name_their_cause_and_no_secret(s3, path, monkeypatch):
    for url, code in [("s3://maps/none", "NoSuchKey"), ("s3://none/a", "NoSuchBucket")]:
        with pytest.raises(FileNotFoundError, match=f"{url}: .*{code}"):
            quadrel.open(url)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "hidden and wrong")
    for call in [quadrel.open, quadrel.open(path).pack]:
        with pytest.raises(PermissionError, match="SignatureDoesNotMatch") as raised:
            call("s3://maps/a.qdp")
        assert "hidden" not in str(raised.value) and "X-Amz" not in str(raised.value)


def test_a_public_object_needs_no_credentials_and_a_profile_gives_them(s3, path, monkeypatch):
    for key in ["public", "private"]:
        quadrel.open(path).pack(f"s3://maps/{key}")
    s3.client.put_object_acl(Bucket="maps", Key="public", ACL="public-read")
    for name in ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"]:
        monkeypatch.delenv(name)
    assert list(quadrel.open("s3://maps/public")) == ["cover"] and not s3.log[-1].args
    with pytest.raises(PermissionError, match="not signed"):
        quadrel.open("s3://maps/private")

    (path.parent / "config").write_text("[profile work]\nregion = eu-north-1\n")
    keys = f"[work]\naws_access_key_id = {KEY}\naws_secret_access_key = {SECRET}\n"
    (path.parent / "credentials").write_text(keys)
    monkeypatch.setenv("AWS_PROFILE", "work")
    assert list(quadrel.open("s3://maps/private")) == ["cover"]
    assert "/eu-north-1/" in s3.log[-1].args["X-Amz-Credential"]


def certify(path, address):
    """Writes a key and a self-signed certificate, and returns a server's context for them."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.timezone.utc)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, path.stem)])
    names = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address(address))])
    day = datetime.timedelta(days=1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    certificate = builder.add_extension(names, critical=False).sign(key, hashes.SHA256())
    pem, form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    private = key.private_bytes(pem, form, serialization.NoEncryption())
    path.write_bytes(certificate.public_bytes(pem) + private)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(path)
    return context


def test_tls_trusts_only_the_roots_that_it_is_given(tmp_path, large, monkeypatch):
    (tmp_path / "maps").mkdir()
    large.pack(tmp_path / "maps/a.qdp")
    ours, misnamed = tmp_path / "ours.pem", tmp_path / "misnamed.pem"
    with (
        RangeServer(tmp_path, tls=certify(ours, "127.0.0.1")) as server,
        RangeServer(tmp_path, tls=certify(misnamed, "127.0.0.2")) as impostor,
        RangeServer(tmp_path) as plain,
    ):
        monkeypatch.setenv("SSL_CERT_FILE", str(misnamed))
        for refused, cause in [(server, "SSL_CERT_FILE"), (impostor, "not valid for name")]:
            with pytest.raises(OSError, match=f"TLS failed.*{cause}"):
                quadrel.open(refused.url("maps/a.qdp"))
            assert not refused.log
        monkeypatch.setenv("AWS_ENDPOINT_URL", server.url())
        monkeypatch.setenv("AWS_CA_BUNDLE", str(ours))
        assert list(quadrel.open("s3://maps/a.qdp")) == ["noise"]

        monkeypatch.setenv("SSL_CERT_FILE", str(ours))
        server.inject("drop", "short")
        layer = quadrel.open(server.url("maps/a.qdp"), cache_bytes=0)["noise"]
        assert np.array_equal(layer.read((0, 0, 900, 900)), large["noise"].read((0, 0, 900, 900)))
        server.inject(plain.url("maps/a.qdp"))
        with pytest.raises(OSError, match="not encrypted"):
            quadrel.open(server.url("maps/a.qdp"))
        assert not plain.log

        monkeypatch.setenv("QUADREL_HTTP_TIMEOUT", "3600")
        server.always = "stall"
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.1, signal.raise_signal, [signal.SIGINT]).start()
            quadrel.open(server.url("maps/a.qdp"))


def test_a_pack_replaces_no_other_object(s3, large):
    s3.client.put_object(Bucket="maps", Key="photo.qdp", Body=b"no pack, and precious")
    with pytest.raises(FileExistsError, match="is no pack"):
        large.pack("s3://maps/photo.qdp")
    assert s3.client.get_object(Bucket="maps", Key="photo.qdp")["ContentLength"] == 21
