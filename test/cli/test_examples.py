import cbf_verify
from cbf_verify.cli.examples import shipped


def test_each_listed_example_is_copied_out_and_loads(cli):
    listing = cli("examples").out
    assert "satellites" in shipped()
    for name in shipped():
        assert name in listing
        assert cli(f"examples {name}").status == 0
        assert cbf_verify.load(f"{name}.yaml").name == name


def test_destinations(cli, folder):
    text = shipped()["satellites"]
    assert cli("examples satellites -").out == text
    assert cli("examples satellites new/").status == cli("examples satellites mine.yaml").status == 0
    assert (folder / "new/satellites.yaml").read_text() == (folder / "mine.yaml").read_text() == text


def test_a_users_file_is_never_overwritten(cli, folder):
    before = (folder / "cart.yaml").read_text()
    assert cli("examples satellites cart.yaml").status == 2
    assert (folder / "cart.yaml").read_text() == before


def test_a_misspelt_name(cli):
    assert "did you mean 'satellites'" in cli("examples satelite").err
