"""`init` adds what a directory lacks, and overwrites nothing."""


def test_the_papers_studies_join_an_edited_example(cli, tmp_path):
    cli("init", ".")
    (tmp_path / "study.yaml").write_text("mine")
    printed = cli("init", ".", "--paper")
    assert printed.err == "warning: study.yaml differs from the example, and is kept as it is.\n"
    assert printed.out.endswith("coopnet run\n")
    assert (tmp_path / "study.yaml").read_text() == "mine"
    assert (tmp_path / "config/studies/figure-12.yaml").exists()


def test_the_users_configuration_is_kept_and_the_advice_does_without_it(cli, tmp_path):
    cli("init", ".")
    assert "Wrote 0 files" in cli("init", ".").out
    (tmp_path / "config").mkdir()
    (tmp_path / "config/config.yaml").write_text("studies: [study.yaml]")
    assert cli("init", ".", "--paper").out.endswith("coopnet run config/studies\n")
    assert (tmp_path / "config/config.yaml").read_text() == "studies: [study.yaml]"


def test_another_file_with_an_examples_name_stops_it_all(cli, tmp_path):
    (tmp_path / "members.csv").write_bytes(b"\xff mine")
    assert "members.csv exists already" in cli("init", ".", "--paper", status=2).err
    assert [path.name for path in tmp_path.iterdir()] == ["members.csv"]
