import base64
import dataclasses
import re
from xml.etree import ElementTree

import bci_rt
from bci_rt.evaluation.report import render
from tests.signals import altered, simulated

NASTY = "<script>$x^$</script>"


def pictures(page):
    return [base64.b64decode(data) for data in re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)]


def test_the_page_is_whole_and_users_text_stays_text():
    model = bci_rt.train(simulated(150, seed=3), {"left": NASTY, "right": "right"}, preset="thesis")
    recording = simulated(40, seed=3)
    page = render(bci_rt.evaluate(altered(recording, info=dataclasses.replace(recording.info, name=NASTY)), model))
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert page.index('class="verdict') < page.index("<table") < page.index("<img")
    assert len(pictures(page)) == len(re.findall("(?:src|href)=", page)) == 4
    assert NASTY in "".join(ElementTree.fromstring(pictures(page)[1]).itertext())


def test_the_default_model_shows_what_each_feature_adds(sim_model):
    page = render(bci_rt.evaluate(simulated(40, seed=3), sim_model))
    assert all(f'<th scope="row">{name}</th>' in page for name in bci_rt.Model.load(sim_model).recipe.features)


def test_rest_alone_and_a_trajectory_alone_have_their_one_picture(sim_model):
    assert len(pictures(render(bci_rt.evaluate(altered(simulated(20, seed=2), markers=()), sim_model)))) == 1
    model = bci_rt.train(simulated(40, seed=1, angle=True), target="Angle", channels=["C3", "C4"])
    page = render(bci_rt.evaluate(simulated(20, seed=2, angle=True), model))
    assert len(pictures(page)) == 1
    assert "Shifted null" in page
