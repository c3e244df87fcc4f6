"""Declares protobuf messages at run time, so that neither protoc nor Gazebo's files are needed."""

from types import SimpleNamespace
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

_Field = descriptor_pb2.FieldDescriptorProto


def declare(**messages: dict[str, tuple[int, str]]) -> SimpleNamespace:
    """Message classes, each from `{field: (number, type)}`. Undeclared fields are skipped.

    A type is a scalar's name or another of these messages, after `repeated ` for a list. Declare
    an enum as `int32`. Whatever is set is sent, even a zero, which suits proto2 and proto3 peers.

    >>> types = declare(Time={"sec": (1, "int32")}, Log={"times": (2, "repeated Time")})
    >>> types.Log(times=[{"sec": 5}]).SerializeToString().hex()
    '12020805'
    """
    file = descriptor_pb2.FileDescriptorProto(name="wire.proto", package="wire", syntax="proto2")
    for name, fields in messages.items():
        message = file.message_type.add(name=name)
        for field_name, (number, declared) in fields.items():
            kind = declared.removeprefix("repeated ")
            label = _Field.LABEL_OPTIONAL if kind == declared else _Field.LABEL_REPEATED
            field = message.field.add(name=field_name, number=number, label=label)
            if kind in messages:
                field.type, field.type_name = _Field.TYPE_MESSAGE, f".wire.{kind}"
            else:
                field.type = _Field.Type.Value(f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return SimpleNamespace(
        **{
            name: message_factory.GetMessageClass(pool.FindMessageTypeByName(f"wire.{name}"))
            for name in messages
        }
    )


def parse(message_class: Any, data: bytes) -> Any:
    """The message, or None if the bytes are not one. Its strings are all valid text."""
    try:
        message = message_class.FromString(data)
    except (DecodeError, UnicodeDecodeError):
        return None
    return message if _strings_are_text(message) else None


def _strings_are_text(message: Any) -> bool:
    # For a proto2 string that is not UTF-8, the library gives bytes instead of an error.
    for field, value in message.ListFields():
        if field.type == field.TYPE_STRING:
            if not all(isinstance(text, str) for text in value) or isinstance(value, bytes):
                return False
        elif field.type == field.TYPE_MESSAGE:
            parts = [value] if hasattr(value, "ListFields") else value
            if not all(map(_strings_are_text, parts)):
                return False
    return True
