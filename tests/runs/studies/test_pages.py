import pytest

from marketsite.runs.studies.models import Study
from marketsite.scenarios import store
from tests.builders import customer, scenario_document

PV = {"scenario.pv_percent": [50, 100]}


@pytest.fixture
def submit(analyst, scenario):
    def send(key, values, second_key="", second_values="", **fields):
        fields |= {"vary0-key": key, "vary0-values": values}
        fields |= {"vary1-key": second_key, "vary1-values": second_values}
        return analyst.submit(f"/scenarios/{scenario.pk}/study/", {"seeds": 1} | fields)

    return send


@pytest.mark.parametrize("text", ["50, 100.5", "50,100.5", "50 100.5", " 50 %; 100.5%, "])
def test_values_are_read_as_people_list_them(submit, text):
    assert submit("scenario.pv_percent", text).status_code == 302
    assert Study.objects.get().axes[0].values == [50, 100.5]


def test_a_varied_setting_picks_its_market_and_keeps_the_other_settings(submit):
    fields = {"mechanism": "matching", "equilibrium-price_slope": "0.5"}
    submit("equilibrium settings.no_loss_guard", "yes, no", **fields)
    study = Study.objects.get()
    assert (study.mechanism, study.axes[0].values) == ("equilibrium", [True, False])
    assert study.settings["price_slope"] == 0.5
    assert "no_loss_guard" not in study.settings


def test_a_study_of_markets_steers_batteries_as_the_comparison_does(analyst, db):
    battery = {"capacity_kwh": 4, "charge_kw": 2, "discharge_kw": 2}
    scenario = store.create(scenario_document([customer(demand_kwh=[1], battery=battery)]))
    fields = {"seeds": 1, "vary0-key": "mechanism", "vary0-values": "sharing, negotiation"}
    analyst.submit(f"/scenarios/{scenario.pk}/study/", fields)
    vary = [{"key": "mechanism", "values": ["sharing", "negotiation"]}]
    analyst.post("/api/v1/studies/", {"scenario": scenario.pk, "seeds": 1, "vary": vary})
    runs = scenario.runs.filter(mechanism="sharing").order_by("pk")
    assert [run.settings["batteries"] for run in runs] == ["cheapest", "alone"]


def test_the_form_explains_each_mistake_and_keeps_what_was_typed(submit):
    mistakes = [
        (("scenario.pv_percent", "0,5; 1,5"), {}, "Commas separate the values"),
        (("scenario.pv_percent", "50, lots"), {}, "Value 2 must be a number"),
        (("scenario.pv_percent", ""), {}, "List at least one value."),
        (("scenario.battery_percent", "50"), {}, "This scenario has nothing that"),
        (("scenario.customers", "0"), {}, "The scenario with Number of customers: 0"),
        (("scenario.buyers", "1", "scenario.buyers", "2"), {}, "Is already varied."),
        (("mechanism", "matching", "matching settings.mutation", "1"), {}, "belongs to one market"),
        (
            ("matching settings.mutation", "1", "equilibrium settings.algorithm", "ica"),
            {},
            "Both settings must belong to the same market.",
        ),
        (("scenario.buyers", "1"), {"matching-population": "2"}, "Must be at least 4"),
        (("scenario.buyers", "1 2 3 4 5 6"), {"seeds": "100"}, "more than the limit of 500"),
        (("nonsense", "1"), {}, "Select a valid choice"),
    ]
    for arguments, fields, message in mistakes:
        response = submit(*arguments, **fields)
        assert response.status_code == 200, arguments
        assert message in response.text
        assert not arguments[1] or f'value="{arguments[1]}"' in response.text
    assert not Study.objects.exists()


def test_the_page_says_which_value_does_best_and_how_often(analyst, start_study, compute_queued):
    study = start_study(PV)
    compute_queued()
    page = analyst.get(f"/studies/{study}/", {"figure": "local_kwh"})
    assert page.context["verdict"] == "PV size (%): 100 does best with 2 of 2 seeds."
    assert [row["is_best"] for row in page.context["rows"]] == [False, True]
    assert "The seed does not change this figure" in page.text
    assert "a study&#x27;s variation" in analyst.get(page.context["comparison_url"]).text


def test_with_two_inputs_the_second_makes_the_series_and_the_rivals(
    analyst, start_study, compute_queued
):
    study = start_study(PV | {"scenario.loss_per_km": [0, 0.2, 0.1]}, seeds=1)
    compute_queued()
    context = analyst.get(f"/studies/{study}/", {"figure": "losses_kwh"}).context
    means = [[each["mean"] for each in line["spreads"]] for line in context["chart"]["series"]]
    assert means[1] == pytest.approx([0.2 * 2.5, 0.2 * (2 / 0.8 + 1)])
    assert [row["is_best"] for row in context["rows"]] == [True, False, False] * 2


def test_pages_take_as_many_queries_for_a_large_study_as_for_a_small_one(
    analyst, start_study, compute_queued, django_assert_max_num_queries
):
    study = start_study(PV, seeds=10)
    compute_queued(12)
    for path in ("/studies/", f"/studies/{study}/", f"/api/v1/studies/{study}/results/"):
        with django_assert_max_num_queries(10):
            assert analyst.get(path).status_code == 200


def test_a_reader_sees_no_buttons_and_names_stay_text(client_of, start_study, scenario):
    marked = store.create(scenario_document(name="<b>Elm</b>", currency="<i>"))
    study, reader = start_study(PV, scenario=marked.pk, name="<b>PV</b>"), client_of("reader")
    for path in ("/studies/", f"/studies/{study}/"):
        text = reader.get(path).text
        assert "&lt;b&gt;PV" in text
        assert not any(each in text for each in ("<b>", "<i>", "Cancel the study", "New study"))
    assert reader.get(f"/scenarios/{scenario.pk}/study/").status_code == 403
    for path in (f"{study}/cancel/", f"{study}/retry/", "experiments/microgrid-cases/"):
        assert reader.submit(f"/studies/{path}").status_code == 403


@pytest.mark.parametrize(
    ("varied", "is_kept"),
    [
        (("scenario.pv_percent", "50"), False),
        (("scenario.shared_battery_kwh", "5"), True),
        (("sharing settings.curtail", "yes"), True),
    ],
)
def test_a_setting_counts_only_where_the_study_gives_it_a_meaning(submit, varied, is_kept):
    submit(*varied, **{"mechanism": "sharing", "sharing-steering": "flattest"})
    assert (Study.objects.get().settings["steering"] == "flattest") == is_kept
