"""Frees the image size that an ONNX file declares, without the `onnx` package and its dependencies."""

from collections.abc import Iterator

# Field numbers of onnx.proto: ModelProto.graph; GraphProto.input, .output and .value_info;
# ValueInfoProto.type; TypeProto.tensor_type; Tensor.shape; TensorShapeProto.dim.
_PATH_TO_DIMENSIONS = ({7}, {11, 12, 13}, {2}, {1}, {2}, {1})
_FIXED, _SYMBOLIC = 0x08, 0x12  # the tags of Dimension.dim_value and .dim_param


def with_free_sizes(content: bytes) -> bytes:
    """The model with each declared size of 128 or more made unknown. Other bytes come back unchanged.

    Such a size takes as many bytes as a field with a short name, so the file is edited in place.
    """
    edited = bytearray(content)
    try:
        spans = [(0, len(content))]
        for numbers in _PATH_TO_DIMENSIONS:
            spans = [inner for span in spans for inner in _messages(content, *span, numbers)]
        for start, end in spans:
            if end - start == 3 and content[start] == _FIXED:
                # An empty name, with its length in two bytes: sizes of the same name would have to be equal.
                edited[start:end] = (_SYMBOLIC, 0x80, 0)
    except IndexError:
        return content
    return bytes(edited)


def _messages(content: bytes, position: int, end: int, numbers: set[int]) -> Iterator[tuple[int, int]]:
    """The spans of a protobuf message's nested fields with these numbers."""
    while position < end:
        tag, position = _varint(content, position)
        value, position = _varint(content, position)
        if tag & 7 == 2:
            if tag >> 3 in numbers:
                yield position, position + value
            position += value


def _varint(content: bytes, position: int) -> tuple[int, int]:
    value = 0
    for count in range(10):
        value |= (content[position + count] & 0x7F) << 7 * count
        if content[position + count] < 0x80:
            break
    return value, position + count + 1
