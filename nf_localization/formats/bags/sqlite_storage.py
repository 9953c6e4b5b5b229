"""A bag's SQLite file. rosbags would miss what a killed recorder left in the write-ahead log."""

import shutil
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from pathlib import Path

from nf_localization.formats.bags.message_types import KINDS

Topic = tuple[str, str]
"""Its name and its type."""
Message = tuple[Topic, int, bytes]
"""With the nanoseconds at which it was received."""

_JOURNALS = ("-wal", "-journal")
_TOPICS = "SELECT id, name, type FROM topics WHERE serialization_format = 'cdr'"
_TABLES = """
PRAGMA journal_mode = OFF;
CREATE TABLE topics (id INTEGER PRIMARY KEY, name, type, serialization_format DEFAULT 'cdr');
CREATE TABLE messages (id INTEGER PRIMARY KEY, topic_id, timestamp, data);
CREATE INDEX by_time ON messages (timestamp);
"""


class SqliteStorage:
    def __init__(self, path: Path) -> None:
        self._database = _connect(path)
        try:
            self._topics = _topics(self._database)
            query = "SELECT topic_id, count(*) FROM messages GROUP BY topic_id"
            counts = dict(self._database.execute(query))
        except BaseException:
            self.close()
            raise
        self.counts = dict.fromkeys(self._topics.values(), 0)
        for id_, topic in self._topics.items():
            self.counts[topic] += counts.get(id_, 0)

    def messages(self, topic: Topic) -> Iterator[tuple[int, bytes]]:
        ids = ", ".join(str(int(id_)) for id_, other in self._topics.items() if other == topic)
        return self._database.execute(
            f"SELECT timestamp, data FROM messages WHERE topic_id IN ({ids}) ORDER BY timestamp, id"
        )

    def close(self) -> None:
        self._database.close()


def with_journal(path: Path, scratch: Path) -> Path:
    """The file itself, or a copy into which SQLite has played what was left beside it."""
    path = path.resolve()
    endings = [ending for ending in _JOURNALS if Path(f"{path}{ending}").is_file()]
    if not endings:
        return path
    for ending in ("", *endings):
        shutil.copyfile(f"{path}{ending}", scratch / f"played.db3{ending}")
    with closing(sqlite3.connect(scratch / "played.db3")) as database:
        database.executescript("PRAGMA writable_schema = ON; PRAGMA journal_mode = DELETE")
    return scratch / "played.db3"


def readable_messages(path: Path, scratch: Path) -> Iterator[Message]:
    """Of a damaged file, all that come before the damage."""
    with closing(_connect(_whole_pages(path, scratch))) as database:
        database.execute("PRAGMA writable_schema = ON")  # the file may be shorter than it says
        topics = _topics(database)
        with suppress(sqlite3.DatabaseError):
            query = "SELECT topic_id, timestamp, data FROM messages ORDER BY id"
            for id_, received, data in database.execute(query):
                if id_ in topics and data:
                    yield topics[id_], received, data


def stored(messages: Iterable[Message], path: Path) -> SqliteStorage:
    """A new file with the messages of the types that we read."""
    ids: dict[Topic, int] = {}
    rows = ((ids.setdefault(m[0], len(ids)), *m[1:]) for m in messages if m[0][1] in KINDS)
    with closing(sqlite3.connect(path)) as database:
        database.executescript(_TABLES)
        database.executemany("INSERT INTO messages VALUES (NULL, ?, ?, ?)", rows)
        topics = [(id_, *topic) for topic, id_ in ids.items()]
        database.executemany("INSERT INTO topics (id, name, type) VALUES (?, ?, ?)", topics)
        database.commit()
    return SqliteStorage(path)


def _whole_pages(path: Path, scratch: Path) -> Path:
    """SQLite would fill the rest of a page that is cut with zeros, and give them as readings."""
    with open(shutil.copyfile(path, copy := scratch / "pages.db3"), "r+b") as file:
        stated = int.from_bytes(file.read(18)[16:], "big")
        page_size = stated if stated > 1 else 2**16
        file.truncate(path.stat().st_size // page_size * page_size)
    return copy


def _connect(path: Path) -> sqlite3.Connection:
    """As immutable, so that no file appears beside it. A node may read on in another thread."""
    uri = f"{path.resolve().as_uri()}?immutable=1"
    return sqlite3.connect(uri, uri=True, check_same_thread=False)


def _topics(database: sqlite3.Connection) -> dict[int, Topic]:
    return {id_: (name, kind) for id_, name, kind in database.execute(_TOPICS)}
