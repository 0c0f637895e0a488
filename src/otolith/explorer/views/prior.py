"""A prior to paste into an assessment program."""

from otolith.errors import InputError
from otolith.explorer.answer import Answer
from otolith.explorer.recipes import literal
from otolith.explorer.views.view import View
from otolith.present.priors import PROGRAMS, priors

_PELLA_TOMLINSON = "pella_tomlinson", "Pella-Tomlinson curve that matches fmsy, not Schaefer’s"
_SWITCHES = {
    "ss3": ("lorenzen", "M that falls with length (Lorenzen)"),
    "jabba": _PELLA_TOMLINSON,
    "spict": _PELLA_TOMLINSON,
}


def prior(answer: Answer) -> View:
    stock = answer.prediction.for_one_stock()
    view, program = View.of(answer, stock), answer.question.choice("program", PROGRAMS)
    switch = _SWITCHES.get(program)
    chosen = {switch[0]: True} if switch and answer.question.is_on(switch[0]) else {}
    view.fields = ["program", *(switch or ())[:1]]
    view.parts = {"programs": PROGRAMS, "program": program, "switch": switch, "text": ""}
    try:
        written = priors(stock, program, **chosen)
    except InputError as error:
        view.lacks = str(error)
        return view
    view.recipe.run("priors", [answer.name], {"program": program, **chosen, **answer.options})
    view.recipe.call("fish", "predict", answer.name, answer.options)
    keywords = "".join(f", {keyword}=True" for keyword in chosen)
    view.recipe.then(f"print(otolith.priors(fish, {literal(program)}{keywords}).text)")
    view.warnings = written.warnings
    view.parts["text"] = written.text
    labels = {"taxon": written.taxon}, {"length_type": written.length_type}
    view.rows = lambda: ({**labels[0], **row, **labels[1]} for row in written.rows)
    return view
