"""Runs one of gRPC's interop test cases with grpcio, or lists them.

Usage: grpcio_client.py [CASE PORT DESCRIPTOR_SET [CA_PEM]]
"""

import queue
import sys

import grpc
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

REQUEST_SIZES = [27182, 8, 1828, 45904]
RESPONSE_SIZES = [31415, 9, 2653, 58979]
GZIP = grpc.Compression.Gzip
Status = grpc.StatusCode
CASES = {}


class Stub:
    """A service's methods, which take dictionaries as their messages."""

    def __init__(self, channel, pool, service="TestService"):
        self.channel, self.pool = channel, pool
        self.service = pool.FindServiceByName(f"grpc.testing.{service}")

    def method(self, kind, name):
        method = self.service.methods_by_name[name]
        class_of = getattr(message_factory, "GetMessageClass", None)
        class_of = class_of or message_factory.MessageFactory(self.pool).GetPrototype
        request = class_of(method.input_type)
        return getattr(self.channel, kind)(
            f"/{self.service.full_name}/{name}",
            request_serializer=lambda fields: request(**fields).SerializeToString(),
            response_deserializer=class_of(method.output_type).FromString,
        )

    unary = property(lambda self: self.method("unary_unary", "UnaryCall"))
    upload = property(lambda self: self.method("stream_unary", "StreamingInputCall"))
    download = property(lambda self: self.method("unary_stream", "StreamingOutputCall"))
    duplex = property(lambda self: self.method("stream_stream", "FullDuplexCall"))


def case(function):
    CASES[function.__name__] = function


def zeros(size, **fields):
    return {"payload": {"body": bytes(size)}, **fields}


def large(**fields):
    return zeros(271828, response_size=314159, **fields)


def sizes_of(responses):
    return [len(response.payload.body) for response in responses]


def open_stream():
    """A queue, and the requests that are put into it until None."""
    pending = queue.SimpleQueue()
    return pending, iter(pending.get, None)


def expect_status(code, action, message=None):
    try:
        action()
    except grpc.RpcError as error:
        assert error.code() == code and message in (None, error.details()), error
    else:
        raise AssertionError(f"The call succeeded, where {code} was expected")


@case
def empty_unary(stub):
    assert stub.method("unary_unary", "EmptyCall")({}).ByteSize() == 0


@case
def large_unary(stub):
    assert stub.unary(large()).payload.body == bytes(314159)


@case
def client_compressed_unary(stub):
    expecting = large(expect_compressed={"value": True})
    expect_status(Status.INVALID_ARGUMENT, lambda: stub.unary(expecting))
    responses = [stub.unary(expecting, compression=GZIP), stub.unary(large(expect_compressed={"value": False}))]
    assert sizes_of(responses) == [314159, 314159]


@case
def server_compressed_unary(stub):
    for value in (True, False):
        assert stub.unary(large(response_compressed={"value": value})).payload.body == bytes(314159)


@case
def client_streaming(stub):
    assert stub.upload(map(zeros, REQUEST_SIZES)).aggregated_payload_size == 74922


@case
def client_compressed_streaming(stub):
    # grpcio's client cannot leave one message of a stream uncompressed, so the second is compressed too.
    requests = [zeros(27182, expect_compressed={"value": True}), zeros(45904, expect_compressed={"value": False})]
    expect_status(Status.INVALID_ARGUMENT, lambda: stub.upload(iter(requests[:1])))
    assert stub.upload(iter(requests), compression=GZIP).aggregated_payload_size == 73086


@case
def server_streaming(stub):
    request = {"response_parameters": [{"size": size} for size in RESPONSE_SIZES]}
    assert sizes_of(stub.download(request)) == RESPONSE_SIZES


@case
def server_compressed_streaming(stub):
    parameters = [{"size": 31415, "compressed": {"value": True}}, {"size": 92653, "compressed": {"value": False}}]
    assert sizes_of(stub.download({"response_parameters": parameters})) == [31415, 92653]


@case
def ping_pong(stub):
    pending, requests = open_stream()
    call = stub.duplex(requests)
    for request_size, size in zip(REQUEST_SIZES, RESPONSE_SIZES):
        pending.put(zeros(request_size, response_parameters=[{"size": size}]))
        assert sizes_of([next(call)]) == [size]
    pending.put(None)
    assert list(call) == []


@case
def empty_stream(stub):
    assert list(stub.duplex(iter([]))) == []


@case
def custom_metadata(stub):
    header = ("x-grpc-test-echo-initial", "test_initial_metadata_value")
    trailer = ("x-grpc-test-echo-trailing-bin", b"\xab\xab\xab")
    _, unary = stub.unary.with_call(large(), metadata=[header, trailer])
    duplex = stub.duplex(iter([zeros(271828, response_parameters=[{"size": 314159}])]), metadata=[header, trailer])
    assert sizes_of(duplex) == [314159]
    for call in (unary, duplex):
        assert header in call.initial_metadata() and trailer in call.trailing_metadata()


@case
def status_code_and_message(stub):
    request = {"response_status": {"code": 2, "message": "test status message"}}
    expect_status(Status.UNKNOWN, lambda: stub.unary(request), "test status message")
    expect_status(Status.UNKNOWN, lambda: list(stub.duplex(iter([request]))), "test status message")


@case
def special_status_message(stub):
    message = "\t\ntest with whitespace\r\nand Unicode BMP \u263a and non-BMP \U0001f608\t\n"
    expect_status(Status.UNKNOWN, lambda: stub.unary({"response_status": {"code": 2, "message": message}}), message)


@case
def unimplemented_method(stub):
    expect_status(Status.UNIMPLEMENTED, lambda: stub.method("unary_unary", "UnimplementedCall")({}))


@case
def unimplemented_service(stub):
    other = Stub(stub.channel, stub.pool, "UnimplementedService")
    expect_status(Status.UNIMPLEMENTED, lambda: other.method("unary_unary", "UnimplementedCall")({}))


@case
def cancel_after_begin(stub):
    call = stub.upload.future(open_stream()[1])
    call.cancel()
    assert call.code() == Status.CANCELLED


@case
def cancel_after_first_response(stub):
    pending, requests = open_stream()
    call = stub.duplex(requests)
    pending.put(zeros(27182, response_parameters=[{"size": 31415}]))
    next(call)
    call.cancel()
    expect_status(Status.CANCELLED, lambda: next(call))


@case
def timeout_on_sleeping_server(stub):
    pending, requests = open_stream()
    pending.put(zeros(27182))
    expect_status(Status.DEADLINE_EXCEEDED, lambda: next(stub.duplex(requests, timeout=0.001)))


@case
def concurrent_large_unary(stub):
    unary, request = stub.unary, large()
    assert sizes_of(call.result() for call in [unary.future(request) for _ in range(1000)]) == [314159] * 1000


def run(name, port, descriptor_path, ca=None):
    pool = descriptor_pool.DescriptorPool()
    with open(descriptor_path, "rb") as descriptors:
        for file in descriptor_pb2.FileDescriptorSet.FromString(descriptors.read()).file:
            pool.AddSerializedFile(file.SerializeToString())
    target, options = f"127.0.0.1:{port}", [("grpc.enable_http_proxy", 0)]
    if ca is None:
        channel = grpc.insecure_channel(target, options)
    else:
        channel = grpc.secure_channel(target, grpc.ssl_channel_credentials(ca.encode()), options)
    with channel:
        CASES[name](Stub(channel, pool))
    print("passed")


if len(sys.argv) == 1:
    print(*CASES)
else:
    run(*sys.argv[1:])
