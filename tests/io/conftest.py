from contextlib import contextmanager

import pytest

from vmspod.base.errors import VmspodError


@pytest.fixture
def refused(capfd):
    """Expect a message that starts with the path and matches the cause, and no printing."""

    @contextmanager
    def expect(path, cause):
        capfd.readouterr()
        with pytest.raises(VmspodError, match=cause) as caught:
            yield
        assert str(caught.value).startswith(f"{path}: ")
        assert capfd.readouterr() == ("", "")

    return expect
