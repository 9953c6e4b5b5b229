"""What can be chosen about the localizer."""

from dataclasses import dataclass

from nf_localization.model.settings import Settings, setting

ESTIMATORS = ("cascade", "wls", "ml3d", "ml5d", "strongest_anchor")


@dataclass(frozen=True, kw_only=True)
class LocalizerSettings(Settings):
    """The defaults suit every site. The other estimators are the paper's, for comparison."""

    estimator: str = setting(
        "cascade", "The algorithm. The cascade is WLS, then ML3D.", choices=ESTIMATORS
    )
    starts: int = setting(
        0,
        "A fixed number of random starts, as in the paper. With 0 the cascade searches as long as "
        "the frame needs, and the other estimators start once.",
        limits=(0, 1000),
    )
    covariance: str = setting(
        "second_order",
        "The Cramér-Rao bound with the model's curvature added, or the plain bound, "
        "which is overconfident near an anchor.",
        choices=("second_order", "cramer_rao"),
    )
    exclude_faulty: bool = setting(True, "Leave out the anchors that disagree with the others.")

    @property
    def is_adaptive(self) -> bool:
        """Whether this is our estimator, which has the monitor, and none of the paper's."""
        return self.estimator == "cascade" and self.starts == 0
