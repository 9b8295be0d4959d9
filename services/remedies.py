"""Messages name a request's fields in backticks. This fits them to a reader who has other means, or fewer."""

import re
from collections.abc import Callable

# Users' names and values are quoted in messages, and stay as they are.
QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?!\w)"""
_FIELD = re.compile(rf"{QUOTED}|`([^`]+)`")
_SENTENCE_END, _ALTERNATIVE = ". ", ", or "


def with_fields(message: str, name_of: Callable[[str], str | None]) -> str:
    """Each field under the reader's name for it. A remedy whose fields have none is left out."""

    def can_follow(remedy: str) -> bool:
        fields = [field for field in _FIELD.findall(remedy) if field]
        return not fields or any(map(name_of, fields))

    body = message.removesuffix(".")
    # The first sentence is the fact, whatever it names.
    fact, *rest = _split(body, _SENTENCE_END)
    sentences = [fact]
    for sentence in rest:
        if kept := _ALTERNATIVE.join(filter(can_follow, _split(sentence, _ALTERNATIVE))):
            sentences.append(kept if sentence.startswith(kept) else kept[0].upper() + kept[1:])
    text = _SENTENCE_END.join(sentences) + message[len(body) :]
    return _FIELD.sub(lambda found: (found[1] and name_of(found[1])) or found[0], text)


def _split(text: str, mark: str) -> list[str]:
    cuts = [found for found in re.finditer(rf"{QUOTED}|({re.escape(mark)})", text) if found[1]]
    starts, ends = [0, *(cut.end() for cut in cuts)], [*(cut.start() for cut in cuts), len(text)]
    return [text[start:end] for start, end in zip(starts, ends, strict=True)]
