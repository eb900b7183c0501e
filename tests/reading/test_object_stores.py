"""S3, as moto plays it on loopback."""

import json
import shutil

import pyarrow.fs
import pytest

from ellipcli.reading.locations import Location
from tests.batching.test_streaming import readings, write
from tests.helpers import DATA, SAMPLES, exhaustive, finish, start

server = pytest.importorskip("moto.server")
KEY, SECRET = "AKIAMADEUPKEY", "made/up+Secret"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """The environment for a command, and the folder that the bucket `data` is a copy of."""
    moto = server.ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    moto.start()
    endpoint = "http://{}:{}".format(*moto.get_host_and_port())
    environment = {
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_ALLOW_HTTP": "true",
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }
    folder = tmp_path_factory.mktemp("bucket")
    write(readings("interleaved"), folder, "data set")
    shutil.copy(SAMPLES / "claims.csv", folder)
    shutil.copytree(DATA / "exports" / "delta_overwritten", folder / "delta")
    with pytest.MonkeyPatch.context() as patch:
        for name, value in environment.items():
            patch.setenv(name, value)
        s3 = pyarrow.fs.S3FileSystem(endpoint_override=endpoint, region="us-east-1", allow_bucket_creation=True)
        s3.create_dir("data")
        pyarrow.fs.copy_files(folder, "data", destination_filesystem=s3, use_threads=False)
    yield environment, folder
    moto.stop()


def run(environment, *arguments):
    code, out, err = finish(start("test", *arguments, "--format", "json", "--draws", 199, env=environment))
    assert not any(secret in (out + err).decode() for secret in (KEY, "Secret"))
    return code, out.decode(), err.decode()


@pytest.mark.slow
@pytest.mark.parametrize("call", ["claims.csv", "set --by site", exhaustive("delta")])
def test_the_report_is_that_of_the_same_files_here(store, check_file, call):
    (environment, folder), (name, *flags) = store, call.split()
    pytest.importorskip("deltalake" if name == "delta" else "pyarrow")
    here = check_file(folder / name, *flags, "--draws", 199)
    assert run(environment, f"s3://data/{name}", *flags)[:2] == (here.code, here.out.replace(str(folder), "s3://data"))


@pytest.mark.slow
def test_credentials_in_an_address_reach_no_report_or_message(store):
    environment, _ = store
    address = f"s3://{KEY}:made%2Fup%2BSecret@data/{{}}?region=us-east-1"
    code, out, err = run(environment, *map(address.format, ("claims.csv", "absent.csv", "delta")))
    assert code == 2 and json.loads(out)["batches"][0]["source"] == "s3://data/claims.csv"
    assert "s3://data/absent.csv: no such file" in err
    assert (
        "s3://data/x: the object store" in run(environment, f"s3://{KEY}:{SECRET}@data/x?region=us-east-1&no={KEY}")[2]
    )


@pytest.mark.parametrize("typed", ["gs://bucket/a/b.csv", "gs://anonymous@bucket/a/b.csv?scheme=http"])
def test_an_address_is_named_without_its_settings(typed):
    assert (Location.of(typed).name, Location.of(typed).path) == ("gs://bucket/a/b.csv", "bucket/a/b.csv")
