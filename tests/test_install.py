"""The package as users get it: installed, and away from the checkout."""

import json
import re
import shutil
import tomllib
import zipfile

import pytest

from installing import ROOT, Environment, build_wheel, check

pytestmark = pytest.mark.installs
MAIN_JOB = "compare pid ts-fuzzy sof-pid one-bump two-bumps grass-to-brick two-slopes"


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    return build_wheel(ROOT, tmp_path_factory.mktemp("dist"))


def test_the_wheel_claims_only_its_own_names(wheel):
    tops = {name.split("/")[0] for name in zipfile.ZipFile(wheel).namelist()}
    assert "evofuzz_pid" in tops
    assert all(re.fullmatch(r"evofuzz(_\w+|-.*\.dist-info)?", top) for top in tops)


def test_the_main_job_needs_only_the_wheel_and_what_it_declares(wheel, tmp_path):
    environment = Environment(tmp_path, isolated=True)
    environment.install(wheel)
    table = environment.evofuzz(*MAIN_JOB.split())
    assert len(re.findall(r"^\S+ +(?:pid|ts-fuzzy|sof-pid) +[\d.]+ ±", table, re.MULTILINE)) == 12
    assert len(list(tmp_path.glob("results/*/plot.png"))) == 1


def test_it_installs_from_a_git_url_with_every_extra(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "results"))
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "Snapshot"]):
        check(["git", *command], source)
    environment = Environment(tmp_path)
    environment.install(f"evofuzz[all] @ git+file://localhost{source}")
    result = json.loads(environment.evofuzz("run", "sof-pid", "one-bump", "--json"))
    assert result["stop_reason"] == "arrived"


def test_the_extra_all_holds_every_other():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    named = set(re.findall(r"[\w-]+", " ".join(extras["all"]))) - {"evofuzz"}
    assert named == set(extras) - {"all", "dev"}
