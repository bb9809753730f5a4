"""The request for an `importance` job."""

from typing import Literal

from wearline.spec.request import Times
from wearline.spec.study import StudyRequest


class ImportanceRequest(StudyRequest):
    kind: Literal["importance"]
    times: Times
