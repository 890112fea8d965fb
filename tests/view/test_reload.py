import signal

from tests.service.harness import Command, tracker_file, tracker_text


async def test_a_reload_with_bad_map_tiles_changes_nothing(port, tmp_path):
    path = tracker_file(tmp_path, port)
    async with Command("run", "-c", path, "--http", "0") as service:
        await service.logs("ready")
        path.write_text(tracker_text(port, '[page]\ntiles = "tiles.example.org"'))
        service.process.send_signal(signal.SIGHUP)
        await service.logs("reload_failed")
        assert await service.stop() == 0
    assert "page.tiles" in service.log
