"""Fitted lives as models that every other kind of job can run."""

from collections.abc import Mapping
from typing import Any

from wearline.fitting.lives.estimate import LifeFit
from wearline.fitting.lives.fields import LIFE_POWERS, SIGNED
from wearline.fitting.quantities import COMPONENT, CovariateNames, Names, uncertain_coordinates
from wearline.formats.tables.covariates import Covariates


class LifeModels:
    """`fits` is by mode, or has the one key "". With modes, a parameter's name starts with that of its mode."""

    def __init__(self, fits: Mapping[str, LifeFit], covariates: Covariates, time_unit: str | None) -> None:
        self.fits, self.time_unit, names = fits, time_unit, Names()
        self.parameters = {mode: [names.new(f"{mode} {name}") for name in fit.form.names] for mode, fit in fits.items()}
        self.covariates = CovariateNames(covariates, names)
        self.processes = {mode: names.new(mode or "life") for mode in fits}
        self.effects = {mode: [names.new(f"{mode} effect {term.key}") for term in covariates.terms] for mode in fits}
        self._taken = names.taken

    def fitted(self, values: Mapping[str, list[float]]) -> dict[str, Any]:
        """`values` has each mode's parameters, and then its effects."""
        model = self._model("Fitted model")
        for mode, own in values.items():
            model["parameters"] |= dict(zip(self.parameters[mode] + self.effects[mode], own, strict=True))
        return {key: value for key, value in model.items() if value != {}}

    def uncertain(self) -> dict[str, Any]:
        model, names = self._model("Fitted model with the estimate's uncertainty"), Names(self._taken)
        model["parameters"] = {}
        for mode, fit in self.fits.items():
            form, coordinates = fit.form, uncertain_coordinates(fit.estimate, names, model)
            slopes = zip(self.effects[mode], coordinates[len(form.names) :], form.scales.tolist(), strict=True)
            model["definitions"] |= {name: f"{slope} / {scale!r}" for name, slope, scale in slopes}
            centred = zip(self.effects[mode], form.centres.tolist(), strict=True)
            to_zero = " + ".join(f"{-centre!r} * {name}" for name, centre in centred if centre)
            for field, name, coordinate in zip(form.names, self.parameters[mode], coordinates, strict=False):
                value = coordinate if field in SIGNED else f"exp{coordinate}"
                value = f"1 / (1 + exp(-{coordinate}))" if field == "share" else value
                model["definitions"][name] = self._moved(mode, field, value, to_zero)
        model["parameters"] |= self.covariates.parameters
        return model

    def _moved(self, mode: str, field: str, value: str, eta: str) -> str:
        """A field of a unit whose linear predictor is `eta`."""
        if not eta:
            return value
        if self.fits[mode].form.effect == "hazard":
            if field == "scale":
                return f"{value} * exp(-({eta}) / {self.parameters[mode][1]})"
            return f"{value} * exp({eta})" if field == "rate" else value
        if field == "mu":
            return f"{value} + {eta}"
        return f"{value} {'*' if LIFE_POWERS[field] > 0 else '/'} exp({eta})" if field in LIFE_POWERS else value

    def _process(self, mode: str) -> dict[str, Any]:
        form, eta = self.fits[mode].form, self.covariates.predictor(self.effects[mode])
        pairs = zip(form.fields, self.parameters[mode], strict=False)
        life = {"kind": form.law, **{field: self._moved(mode, field, name, eta) for field, name in pairs}}
        process: dict[str, Any] = {"kind": "multi_state", "states": ["working", "failed"], "failed": ["failed"]}
        if form.is_susceptible:
            share = self.parameters[mode][-1]
            process |= {
                "states": ["working", "failed", "immune"],
                "initial": {"working": share, "immune": f"1 - {share}"},
            }
        return process | {"transitions": [{"from": "working", "to": "failed", "after": life}]}

    def _model(self, title: str) -> dict[str, Any]:
        return {
            "name": title,
            "format": 1,
            **({"time_unit": self.time_unit} if self.time_unit else {}),
            "parameters": self.covariates.parameters,
            **self.covariates.categories,
            "definitions": {},
            "components": {COMPONENT: {"processes": {self.processes[mode]: self._process(mode) for mode in self.fits}}},
        }
