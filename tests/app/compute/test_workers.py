"""Lanes and shutdown in both modes; separate workers, and their failures, on Postgres."""

import signal
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa

from app.compute import jobs
from tests.app.service import Gate, Worker, eventually, is_alive, on_postgres, tailmark

FIT = {"data": {"dataset_id": "us-disasters"}, "models": ["gamma"]}


def jobs_left(database):
    with database.read() as connection:
        return connection.scalar(sa.text("SELECT count(*) FROM procrastinate_jobs"))


def test_a_short_analysis_passes_long_ones_even_those_taken_for_short(launch, gate):
    service = launch().started()
    held = [service.begin("gated", gate.request(long=True)) for _ in range(3)]
    gate.reached()
    service.analyse("fits", FIT)
    assert len(gate.pids) == 1

    held.append(service.begin("gated", gate.request(long=False)))
    in_the_way = gate.reached(2)
    service.analyse("fits", FIT)
    assert not is_alive(in_the_way)
    gate.open()
    assert {service.ended(analysis_id)["status"] for analysis_id in held} == {"succeeded"}


def test_shutdown_answers_waiting_clients_and_lets_work_finish(launch, gate):
    service = launch(shutdown_grace_seconds=30).started()
    with ThreadPoolExecutor() as threads:
        waiting = threads.submit(service.create, "gated", gate.request(), 202)
        pid = gate.reached()
        service.process.terminate()
        analysis_id = waiting.result(10)["id"]
    gate.open()
    service.process.wait(30)
    assert launch().started().analysis(analysis_id)["result"] == {"pid": pid}


def test_a_worker_on_sqlite_is_explained(tmp_path):
    ended = tailmark(f"sqlite:///{tmp_path}/tailmark.db", "worker")
    assert ended.returncode == 1
    assert "needs Postgres" in ended.stderr


@on_postgres
def test_without_a_worker_the_service_says_so_and_the_analysis_waits(launch):
    service = launch(processes=0).started()
    ready = service.http.get("/ready").json()
    assert (ready["status"], ready["worker_alive"], ready["warnings"][0]["code"]) == (
        "degraded",
        False,
        "no_worker",
    )
    waiting = service.create("fits", FIT, 202, headers={"Prefer": "wait=0"})
    for analysis in (waiting, service.analysis(waiting["id"])):
        assert (analysis["status"], analysis["warnings"]) == ("queued", ready["warnings"])

    # The server holds no state: another takes its place.
    service.stop(signal.SIGKILL)
    service, worker = launch(processes=0), launch(Worker)
    assert service.started().ended(waiting["id"])["result"]["n"] == 462
    assert service.http.get("/ready").json()["status"] == "ok"
    worker.stop(signal.SIGKILL)
    eventually(lambda: not service.http.get("/ready").json()["worker_alive"])


@on_postgres
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM], ids=["killed", "stopped"])
def test_a_lost_worker_s_analysis_goes_to_another_even_a_busy_one(launch, database, gate, tmp_path, how):
    service, first = launch(processes=0), launch(Worker)
    analysis_id = service.started().begin("gated", gate.request(long=True))
    pid = gate.reached()
    busy = Gate(tmp_path / "busy")
    launch(Worker)
    service.begin("gated", busy.request(long=True))
    busy.reached()

    assert first.stop(how) == (0 if how == signal.SIGTERM else -how)
    eventually(lambda: not is_alive(pid))
    with database.read() as connection:
        eventually(
            lambda: connection.scalar(
                sa.text("SELECT count(*) FROM procrastinate_jobs WHERE status = 'todo'")
            )
        )
    busy.open()
    gate.open()
    assert service.ended(analysis_id)["result"] == {"pid": gate.reached(2)}
    eventually(lambda: jobs_left(database) == 0)


@on_postgres
def test_a_frozen_worker_that_wakes_changes_nothing_and_works_again(launch, database, gate):
    service, frozen = launch(processes=0), launch(Worker)
    analysis_id = service.started().begin("gated", gate.request(long=True))
    gate.reached()
    frozen.process.send_signal(signal.SIGSTOP)
    other = launch(Worker)
    gate.reached(2)
    gate.open()
    ended = service.ended(analysis_id)
    frozen.process.send_signal(signal.SIGCONT)
    other.stop()
    service.analyse("gated", gate.request(long=True))
    eventually(lambda: jobs_left(database) == 0)
    assert service.analysis(analysis_id) == ended
    assert ended["result"]["pid"] in gate.pids[:2]


@on_postgres
def test_a_job_delivered_twice_has_one_result(launch, database, gate):
    service = launch(processes=2).started()
    analysis_id = service.begin("gated", gate.request(long=True))

    def deliver_again():
        with database.write() as connection:
            jobs.defer(connection, analysis_id, "long")

    deliver_again()
    gate.reached(2)
    gate.open()
    ended = service.ended(analysis_id)
    deliver_again()
    eventually(lambda: jobs_left(database) == 0)
    assert service.analysis(analysis_id) == ended
    assert (ended["status"], len(gate.pids)) == ("succeeded", 2)


@on_postgres
def test_an_analysis_whose_job_is_lost_is_queued_again(launch, database):
    service = launch(processes=0).started()
    analysis_id = service.begin("fits", FIT)
    with database.write() as connection:
        assert connection.execute(sa.text("DELETE FROM procrastinate_jobs")).rowcount == 1
    launch(Worker)
    assert service.ended(analysis_id)["status"] == "succeeded"


def test_concurrent_writers_on_two_servers_lose_nothing(launch):
    services = [launch(), launch()]

    def write(number):
        service = services[number % 2].started()
        rows = [{"loss": loss + number} for loss in (1, 2, 4, 9, 30)]
        dataset = service.create("datasets", {"rows": rows})
        return dataset, service.analyse(
            "fits", {"data": {"dataset_id": dataset["id"]}, "models": ["exponential"]}
        )

    with ThreadPoolExecutor(12) as threads:
        made = list(threads.map(write, range(48)))
    assert [len(page["items"]) for page in services[0].everything()] == [48 + 2, 48]
    for number, (_, fit) in enumerate(made):
        assert services[0].analysis(fit["id"]) == fit
        assert fit["result"]["models"][0]["parameters"]["rate"] == pytest.approx(1 / (9.2 + number))
