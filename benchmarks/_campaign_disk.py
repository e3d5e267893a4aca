"""A model of what a power cut leaves of one folder: only what was synced is sure to be there."""

import json
import os
import shutil
import stat


class Disk:
    """Keeps, in ``platter``, each file as of its last sync and the names as of the folder's."""

    def __init__(self, folder, platter, ignore_syncs=False):
        self.folder, self.platter, self.ignore_syncs = folder, platter, ignore_syncs
        shutil.rmtree(platter, ignore_errors=True)
        platter.mkdir()
        self._keep_names()
        for inode in self._listing().values():
            self._keep_content(inode)

    def watch_syncs(self):
        """Call in the process that is to lose power."""
        real = os.fsync

        def fsync(descriptor):
            real(descriptor)
            status = os.fstat(descriptor)
            if status.st_ino == self.folder.stat().st_ino:
                self._keep_names()
            elif stat.S_ISREG(status.st_mode) and status.st_ino in self._listing().values():
                known = (self.platter / f"{status.st_ino}.synced").exists()
                if not (self.ignore_syncs and known):
                    self._keep_content(status.st_ino)

        os.fsync = fsync

    def cut_power(self, random):
        """Unsynced names may or may not have reached the disk; unsynced bytes are lost or torn."""
        names = json.loads((self.platter / "names").read_text(encoding="utf-8"))
        if os.name == "nt" or random.random() < 0.5:
            names = self._listing()
        contents = {name: self._survivor(inode, random) for name, inode in names.items()}
        for path in self.folder.iterdir():
            path.unlink()
        for name, content in contents.items():
            (self.folder / name).write_bytes(content)

    def _survivor(self, inode, random):
        synced, latest = (self.platter / f"{inode}.{end}" for end in ("synced", "latest"))
        synced = synced.read_bytes() if synced.exists() else b""
        latest = latest.read_bytes()
        if latest == synced or self.ignore_syncs or random.random() < 0.5:
            return synced
        size = random.randint(*sorted((len(synced), len(latest))))
        torn = bytearray(synced[:size].ljust(size, b"\0"))
        for start in range(0, min(size, len(latest)), 512):  # sectors reach the disk in any order
            if random.random() < 0.7:
                sector = latest[start : min(start + 512, size)]
                torn[start : start + len(sector)] = sector
        return bytes(torn)

    def _listing(self):
        """The link also keeps a removed file's number from being used again."""
        names = {path.name: path.stat().st_ino for path in self.folder.iterdir()}
        for name, inode in names.items():
            if not (link := self.platter / f"{inode}.latest").exists():
                os.link(self.folder / name, link)
        return names

    def _keep_names(self):
        self._store("names", json.dumps(self._listing()).encode())

    def _keep_content(self, inode):
        self._store(f"{inode}.synced", (self.platter / f"{inode}.latest").read_bytes())

    def _store(self, name, content):
        (self.platter / "draft").write_bytes(content)
        (self.platter / "draft").replace(self.platter / name)
