"""The files of a public trace: from `LEAFCACHE_DATA`, from the cache, or else downloaded."""

import gzip
import hashlib
import os
import sys
import tomllib
import zlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ..errors import InputError, unknown

PREFIX = "public:"  # in a path, before the trace's name
TIMEOUT = 20  # seconds of silence from the server


@dataclass(frozen=True)
class PublicTrace:
    """An entry of public.toml."""

    about: str
    terms: str
    url: str
    bytes: int
    files: dict[str, str]

    def url_of(self, file: str) -> str:
        return self.url.format(Path(file).name)


@cache
def catalogue() -> dict[str, PublicTrace]:
    entries = tomllib.loads(Path(__file__).with_name("public.toml").read_text("utf-8"))
    return {name: PublicTrace(**entry) for name, entry in entries.items()}


def is_public(path: str) -> bool:
    return path.startswith(PREFIX) and not os.path.exists(path)


def own_folder() -> Path | None:
    """The folder in which the user keeps the public traces."""
    setting = os.environ.get("LEAFCACHE_DATA")
    return Path(setting).expanduser().resolve() if setting else None


def public_files(path: str) -> list[Path]:
    """The files of a trace such as "public:cran", each with the right hash."""
    import pooch  # slow to import

    if (name := path.removeprefix(PREFIX)) not in catalogue():
        raise unknown("public trace", name, catalogue())
    trace, store = catalogue()[name], pooch.os_cache("leafcache") / "traces"
    found = {file: _on_disk(trace, file, store) for file in trace.files}
    if missing := [file for file, place in found.items() if place is None]:
        _announce(name, trace, store)
    for at, file in enumerate(missing):
        if fault := _download(trace, file, store):
            raise InputError(
                f"cannot download {name}: {fault}. {_by_hand(trace, missing[at:], store)}"
            )
    return [place or store / file for file, place in found.items()]


def _on_disk(trace: PublicTrace, file: str, store: Path) -> Path | None:
    """A damaged file in the cache is downloaded again. One of the user's is left as it is."""
    if folder := own_folder():
        for path in filter(os.path.exists, (folder / file, folder / f"{file}.gz")):
            if _sha256(path, file) != trace.files[file]:
                raise InputError(
                    f"{path}, in LEAFCACHE_DATA, has the wrong hash: it is cut off, changed or "
                    f"unreadable. {_by_hand(trace, [file], folder)}"
                )
            return path
    return store / file if _sha256(store / file, file) == trace.files[file] else None


def _sha256(path: Path, file: str) -> str | None:
    """Of the content of `file`, which `path` may hold with a further .gz."""
    try:
        with open(path, "rb") if path.name == Path(file).name else gzip.open(path) as content:
            return hashlib.file_digest(content, "sha256").hexdigest()
    except (OSError, EOFError, zlib.error):
        return None


def _announce(name: str, trace: PublicTrace, store: Path) -> None:
    own = own_folder()
    print(
        f"Downloading {name}" + (f", as LEAFCACHE_DATA ({own}) lacks some of it" if own else ""),
        f"  data    {trace.about}",
        f"  source  {trace.url.format('')}",
        f"  size    {trace.bytes / 1e6:.1f} MB",
        f"  terms   {trace.terms}",
        f"  into    {store}",
        sep="\n",
        file=sys.stderr,
        flush=True,
    )


def _download(trace: PublicTrace, file: str, store: Path) -> str | None:
    """What went wrong, if anything. pooch gives a file its name only once its hash is right."""
    import pooch
    import requests

    url, log = trace.url_of(file), pooch.get_logger()
    level = log.level
    log.setLevel("WARNING")
    try:
        downloader = pooch.HTTPDownloader(chunk_size=1 << 16, timeout=TIMEOUT)
        pooch.retrieve(url, trace.files[file], file, store, downloader=downloader)
    except requests.HTTPError as error:
        return f"the server refused {file} ({str(error).partition(' for url')[0]})"
    except requests.exceptions.ChunkedEncodingError:
        return f"the transfer of {file} was cut off"
    except requests.RequestException:
        return "the server does not answer, perhaps because this machine is offline"
    except OSError as error:
        return f"{store} cannot be written to ({error.strerror or 'permission denied'})"
    except ValueError:
        return f"{file} arrived with the wrong hash, so it was cut off or changed on the way"
    finally:
        log.setLevel(level)
    return None


def _by_hand(trace: PublicTrace, files: list[str], folder: Path) -> str:
    return "\n".join(
        [
            f"To supply the files by hand, save them under these names in {folder}, or in another "
            "folder that you set as LEAFCACHE_DATA:",
            *(f"  {file}  from {trace.url_of(file)}" for file in files),
        ]
    )
