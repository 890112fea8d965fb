"""The noise of a log of fixes, and which of the receiver's other fields are worth using.

What the config will read is settled first, without a filter. Each part is then fitted with the
others' values hidden, so that one shape of model is compiled for all the fits and the run.
"""

import math
from collections.abc import Collection
from typing import Any

import numpy as np
from msgspec.structs import replace

from streamsmooth.admission.track_recovery import FEWEST_AGREEING
from streamsmooth.arrays.smooth import smooth
from streamsmooth.config import Config, Output, Sensor
from streamsmooth.drafting.draft import DELAY_COMMENT, Draft, rows_to_fit
from streamsmooth.drafting.gnss import accuracy, receiver_fields
from streamsmooth.drafting.gnss.accuracy import UNAIDED, Rating, two_digits
from streamsmooth.drafting.gnss.velocity import Velocity, find_velocity, metres_between
from streamsmooth.fitting.assessment import diagnostics
from streamsmooth.fitting.assessment.advice import CLEAR_GAIN
from streamsmooth.fitting.assessment.held_out import SHORT, HeldOut, typical_ratio
from streamsmooth.fitting.dataset import longest_of, typical_interval
from streamsmooth.fitting.delay import error_against_delay, spelled_seconds
from streamsmooth.fitting.methods.mle import maximum_likelihood
from streamsmooth.fitting.preparation import TooLittleToFit, prepared
from streamsmooth.fitting.result import Fit, Series, with_values
from streamsmooth.messages.drops import quoted
from streamsmooth.models.slots import slot_ranges
from streamsmooth.native import Array

_HEAVY, _LIGHT = 4.0, 30.0  # degrees of freedom; the light tails cost normal noise next to nothing
_HEIGHT_FACTOR = 1.5  # all satellites are above the horizon, so a height is the worse for it
_WHITE_SHARE = 1 / 3  # of an RTK error: the most that is taken to change from fix to fix
_HELPS, _HARMS = 0.97, 1.05  # ratios of the error on hidden fixes


def fit_fixes(draft: Draft) -> None:
    velocity = find_velocity(draft)
    if velocity and not velocity.helps:
        draft.remarks.append(
            f"The velocity in {quoted(list(velocity.measures.values()))} is not used, since it is "
            "no steadier than the fixes. A receiver that filters its fixes has used it already."
        )
        velocity = None
    fitter = _Fitter(draft, accuracy.find_rating(draft), velocity)
    try:
        fitter.fit_all()
        draft.is_fitted = True
    except TooLittleToFit:
        fitter.state_errors(0.0)
    draft.config = fitter.config


class _Fitter:
    """`config` has the sensors position, velocity and height, as far as the log has them."""

    def __init__(self, draft: Draft, rating: Rating | None, velocity: Velocity | None) -> None:
        self._draft, self._rating, columns = draft, rating, draft.columns
        lasting = rating.systematic(rating.sd) if rating else UNAIDED
        keys: dict[str, Any] = {"sd": 1.0, "tails": _LIGHT, "systematic": lasting}
        sensors, model = [columns.sensor("position", columns.measures, **keys)], draft.config.model
        if velocity:
            columns.units |= velocity.units
            for name, codes in velocity.unknown.items():
                columns.unknown[name] = sorted({*codes, *columns.unknown.get(name, ())})
            sd: Any = [0.3, 3.0] if "speed" in velocity.measures else 0.3
            sensors.append(columns.sensor("velocity", velocity.measures, sd=sd, tails=_HEAVY))
        if columns.height:
            sensors.append(columns.sensor("height", {"alt": columns.height}, sd=1.0))
            model = replace(model, axes=["lat", "lon", "alt"])
        self.config = replace(draft.config, model=model, sensors=sensors)
        self._notes: tuple[str, ...] = ()

    def fit_all(self) -> None:
        is_rough, distances = self._fit_position()
        position = self.config.sensors[0]
        excess = accuracy.excess_scatter(distances, _number(position.sd), position.tails or _LIGHT)
        if self._rating and self._rating.is_belied_by(_number(position.sd)):
            names, self._rating = quoted(self._rating.fields), None
            self._draft.remarks.append(f"{names} is not used: the fixes scatter more than it says.")
            self._set(0, systematic=UNAIDED)
        if self._rating and self._rating.is_complete:
            self._try_carried_noise(self._rating)
        if self._index("velocity"):
            self._fit_velocity()
        self._bound_noise()
        self._draft.remarks += self._notes
        self._choose_delay(is_rough)
        if self._index("height"):
            self._fit_height()
        self.state_errors(excess)

    def state_errors(self, excess: float) -> None:
        rating = self._rating
        sd = accuracy.lasting_error(rating, excess, bool(self._index("velocity")))
        self._set(0, systematic=rating.systematic(sd) if rating else two_digits(sd))
        if index := self._index("height"):
            level = accuracy.lasting_error(rating, 0.0, has_velocity=False)
            self._set(index, systematic=two_digits(_HEIGHT_FACTOR * level))
        source = f"going by {quoted(rating.fields)}" if rating else "as is usual for a receiver"
        self._draft.comments["systematic"] = "an error that lasts: it widens the published sd"
        self._draft.remarks.append(
            f"Satellite fixes share an error that no fit can see. It is put at {sd:.2g} m on each "
            f"axis, {source}, and widens the published sd. Change `systematic` if you know better."
        )

    def _fit_position(self) -> tuple[bool, Array]:
        """Returns whether some fixes are wild, and each fix's distance from the track."""
        tamed = prepared(self.config, self._shown([0]))
        rows = rows_to_fit(tamed.series)
        config, fit = self._fitted(self.config, rows)
        is_rough = bool(tamed.wild or diagnostics.symptoms(config, rows)[0].kurtosis)
        if is_rough:
            heavy = self._fitted(with_values(config, {("sensors", 0, "tails"): _HEAVY}), rows)
            if tamed.wild or heavy[1].log_likelihood > fit.log_likelihood + CLEAR_GAIN:
                config, fit = heavy
        self.config, self._notes = config, fit.notes
        whole = replace(config, outputs=[Output(name="all", smoother="fixed_interval")])
        distances = []
        for t, y in rows.values():
            track, is_fix = smooth(whole, t, y), ~np.isnan(y[:, 0])
            steps = np.searchsorted(track.t, t[is_fix] - 1e-6).clip(max=len(track.t) - 1)
            if is_fix.any():
                distances.append(np.hypot(*metres_between(y[is_fix, :2], track.mean[steps, :2]).T))
        return is_rough, np.concatenate(distances)

    def _try_carried_noise(self, rating: Rating) -> None:
        """Weigh each fix by its rating, if that tells hidden fixes better."""
        plain, rows = self.config, self._rows([0])
        self._set(0, sd=rating.field, sd_scale=_number(plain.sensors[0].sd) / rating.typical)
        carried, fit = self._fitted(self.config, rows)
        self.config = plain
        if _ratio(carried, rows, plain, rows) < _HELPS:
            self.config, self._notes = carried, fit.notes
            self._draft.comments["sd_scale"] = "multiplies the field that `sd` names"
            self._draft.remarks.append(f"Each fix is weighed by its {quoted(rating.fields)}.")

    def _fit_velocity(self) -> None:
        alone, fixes, rows = self.config, self._rows([0]), self._rows([0, 1])
        config, fit = self._fitted(alone, rows)
        names = quoted(list(config.sensors[1].measures.values()))
        # A single hidden fix shares the error of its neighbours, and would reward copying that.
        if _ratio(config, rows, alone, fixes, SHORT) > _HARMS:
            self.config = replace(alone, sensors=[alone.sensors[0], *alone.sensors[2:]])
            self._draft.remarks.append(f"{names} are not used: they tell hidden fixes worse.")
            return
        self.config, self._notes = config, fit.notes
        self._draft.remarks.append(f"The velocity in {names} is steadier than the fixes, and used.")
        self._try_carried_velocity_noise(rows)

    def _try_carried_velocity_noise(self, rows: Series) -> None:
        plain, sensor = self.config, self.config.sensors[1]
        patterns = (
            receiver_fields.sd_of(receiver_fields.along(axis)) for axis in ("north", "east")
        )
        names = next(receiver_fields.named(self._draft, *patterns), None)
        if not names or "north_rate" not in sensor.measures:
            return
        keys = {"sd": list(names), "sd_scale": 1.0, "tails": _HEAVY}
        stated = self._draft.columns.sensor("velocity", sensor.measures, **keys)
        self.config = with_values(plain, {("sensors", 1): stated})
        own = self._rows([0, 1])
        carried, fit = self._fitted(self.config, own)
        self.config = plain
        if _ratio(carried, own, plain, rows) < _HELPS:
            self.config, self._notes = carried, fit.notes

    def _bound_noise(self) -> None:
        """Bring the fixes' fitted noise in line with their whole error.

        A velocity lets the smoother average many fixes, so beside one the lasting error counts as
        noise too. And RTK fixes are not as noisy as a winding road makes them seem.
        """
        position, rating = self.config.sensors[0], self._rating
        typical = rating.typical if rating and position.sd_scale else 1.0
        sd = typical * (position.sd_scale or _number(position.sd))
        key, velocity = "sd_scale" if position.sd_scale else "sd", self._index("velocity")
        if not (rating and rating.is_precise):
            self._set(0, **{key: math.hypot(sd, UNAIDED if velocity else 0.0) / typical})
        elif sd > _WHITE_SHARE * rating.sd:
            self._set(0, **{key: _WHITE_SHARE * rating.sd / typical})
            self.config, _ = self._fitted(self.config, self._rows([0, velocity]), ["sensors[0]"])

    def _choose_delay(self, is_rough: bool) -> None:
        t, y = longest_of(prepared(self.config, self._shown([0, self._index("velocity")])).series)
        if not (curve := error_against_delay(self.config, t, y)):
            return
        span, comment = curve.span, DELAY_COMMENT
        recovery = float(f"{FEWEST_AGREEING * typical_interval(t):.2g}")
        if is_rough and recovery > curve.advised:
            span, comment = spelled_seconds(recovery), "long enough to tell a jump from wild fixes"
        self.config = with_values(self.config, {("outputs", 0, "delay"): span})
        self._draft.comments["delay"] = comment

    def _fit_height(self) -> None:
        """On its own, since its noise and its faults are not those of the position."""
        index, level = self._index("height"), self.config.model.process_noise
        try:
            config, _ = self._fitted(self.config, self._rows([index]))
        except TooLittleToFit:
            model = replace(self.config.model, axes=["lat", "lon"])
            self.config = replace(self.config, model=model, sensors=self.config.sensors[:index])
            return
        noise = [level, level, config.model.process_noise]
        self.config = with_values(config, {("model", "process_noise"): noise})

    def _index(self, name: str) -> int:
        """0 if there is no such sensor."""
        return next((i for i, s in enumerate(self.config.sensors) if s.name == name), 0)

    def _set(self, index: int, **keys: Any) -> None:
        sensor: Sensor = replace(self.config.sensors[index], **keys)
        self.config = with_values(self.config, {("sensors", index): sensor})

    def _rows(self, sensors: Collection[int]) -> Series:
        """Readings to fit on, with those of the other sensors hidden."""
        return rows_to_fit(prepared(self.config, self._shown(sensors)).series)

    def _shown(self, sensors: Collection[int]) -> Series:
        spans = slot_ranges(self.config.sensors)
        is_shown, shown = [i in sensors for i, span in enumerate(spans) for _ in span], {}
        for name, (t, y) in self._draft.series(self.config).items():
            is_read = ~np.isnan(y[:, is_shown]).all(axis=1)
            if is_read.any():
                shown[name] = t[is_read], np.where(is_shown, y[is_read], np.nan)
        return shown

    def _fitted(
        self, config: Config, rows: Series, keep: Collection[str] = ()
    ) -> tuple[Config, Fit]:
        fit = maximum_likelihood(config, rows, self._draft.progress, keep)
        notes = tuple(note for note in fit.notes if "has no readings" not in note)
        return fit.applied_to(config), Fit(fit.values, fit.log_likelihood, notes=notes)


def _ratio(config: Config, rows: Series, other: Config, its_rows: Series, length: int = 1) -> float:
    """How many times as far one config typically is from a hidden fix as the other."""
    own, theirs = HeldOut.of(config, rows), HeldOut.of(other, its_rows)
    if not (own and theirs):
        return 1.0
    return typical_ratio(own.errors_for(config, length), theirs.errors_for(other, length))


def _number(level: Any) -> float:
    """A noise level that is known to be one number."""
    return float(level)
