"""Lists a study's samples from its sessions, tables and patterns."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

from pipeline.grading.results import JSON_NAME
from pipeline.grading.study.dates import is_day_first, parse_date
from pipeline.grading.study.exclusion import Exclusions
from pipeline.grading.study.file_patterns import match_pattern
from pipeline.grading.study.listing import Listing, StudySample
from pipeline.grading.study.names import name_key
from pipeline.grading.study.sessions import list_sessions
from pipeline.grading.study.study_file import DEFAULT, LoadedStudy, PictureEntry, Source
from pipeline.metrics.features import is_features_file
from pipeline.metrics.registry import find_metrics
from pipeline.metrics.settings import Settings
from rig.errors import InputError, blame
from rig.formats.config import path_beside
from rig.formats.files import page_stem
from rig.formats.tables import is_missing, list_some, read_table
from rig.formats.text import parse_number, quoted
from rig.limits import MAX_STUDY_PAPERS, MAX_STUDY_SAMPLES, check_limit

_COLUMNS = {
    "paper": ("paper",),
    "file": ("file", "path", "test", "scan", "bracket", "filename"),
    "picture": ("picture", "content"),
    "sheet": ("sheet", "replicate"),
    "original": ("original", "reference"),
    "date": ("date", "capture date", "captured"),
    "lot": ("lot", "lot number", "batch"),
}


def list_study(study: LoadedStudy) -> Listing:
    """A source that cannot be read is a fault of the night, unless there is nothing else to grade."""
    listing, exclusions = Listing(), Exclusions(study.config.exclude)
    for source in study.config.samples:
        try:
            with blame(study.path):
                found = _list_source(study, source, listing, exclusions)
            kept = [each for each in found if not _is_excluded(study, each, exclusions)]
            listing.samples += [replace(each, profile=source.profile, flat=source.flat) for each in kept]
        except InputError as error:
            listing.faults.append(error)
        check_limit(len(listing.samples), MAX_STUDY_SAMPLES, "samples", study.path)
    settled = _with_settled_names(study, listing)
    listing.samples = _numbered([each for each in settled if not each.lapse])
    listing.lapses = [each for each in settled if each.lapse]
    if not listing.samples:
        cause = "`exclude` leaves no sample" if exclusions.is_used else "has no digitized prints yet"
        raise listing.faults[0] if listing.faults else InputError(cause, source=study.path)
    papers = {each.paper for each in settled}.union(study.config.controls)
    check_limit(len(papers), MAX_STUDY_PAPERS, "papers", study.path)
    check_limit(len({each.picture for each in settled}), MAX_STUDY_PAPERS, "pictures", study.path)
    _refuse_features_only(study, listing.samples)
    if exclusions.unused:
        listing.warnings.append(f"`exclude` names {list_some(exclusions.unused)}, which matches nothing")
    if exclusions.ambiguous:
        listing.warnings.append(
            f"`exclude` names {list_some(exclusions.ambiguous)}, which matches a paper, and also the lot "
            "or the file of another. Write `{paper: NAME}` or `{lot: NAME}`"
        )
    known = {DEFAULT, *map(name_key, papers)}
    if unknown := [
        name
        for name in study.config.specifications
        if name_key(name) not in known and not exclusions.leave_out(paper=name)
    ]:
        listing.warnings.append(f"there are specifications for {list_some(unknown)}, but no such paper")
    return listing


def _list_source(
    study: LoadedStudy, source: Source, listing: Listing, exclusions: Exclusions
) -> list[StudySample]:
    if source.session:
        return list_sessions(study, source.session, listing, exclusions)
    if source.table:
        return _from_table(study, source.table, listing)
    return _from_pattern(study, source.pattern or "", listing, exclusions)


def _is_excluded(study: LoadedStudy, sample: StudySample, exclusions: Exclusions) -> bool:
    return bool(study.config.exclude) and exclusions.leave_out(
        paper=sample.paper,
        picture=sample.picture,
        lot=sample.lot,
        date=sample.date,
        file=study.shown(sample.path),
    )


def _refuse_features_only(study: LoadedStudy, samples: list[StudySample]) -> None:
    if all(metric.needs != "pixels" for metric in find_metrics(study.model.attributes)):
        return
    originals = sorted({each.original for each in samples if each.original})
    if originals and all(path.is_file() and is_features_file(path) for path in originals):
        raise InputError(
            f"the model {study.config.model!r} needs the original's pixels, "
            f"and {originals[0].name} is a features file",
            source=study.path,
            advice="Name the image as the original, or use the model `nuutinen-revised` or `nuutinen`.",
        )


def _from_table(study: LoadedStudy, path: Path, listing: Listing) -> list[StudySample]:
    table = read_table(path, expect=[name for names in _COLUMNS.values() for name in names])
    listing.warnings += table.warnings
    columns = {
        key: (table.column if key in ("paper", "file") else table.find)(*names)
        for key, names in _COLUMNS.items()
    }
    dates = _dates([] if columns["date"] is None else table.texts(columns["date"]))
    unread = [each for each in dates.values() if isinstance(each, InputError)]
    if unread and not study.config.model_fields_set & {"window", "specifications"}:
        # Such a study may have a column of this name that was never meant to be read.
        listing.warnings.append(f"{path.name}: its dates are not used, since {unread[0]}")
        dates = {}
    width, samples = table.find("width_mm"), []
    for row, line in zip(table.rows, table.lines, strict=True):
        cells = {key: "" if column is None else row[column] for key, column in columns.items()}
        try:
            if isinstance(date := dates.get(cells["date"], ""), InputError):
                raise date
            sample = _table_sample(study, path.parent, cells, _width_mm("" if width is None else row[width]))
            samples.append(replace(sample, date=date, lot="" if is_missing(cells["lot"]) else cells["lot"]))
        except InputError as error:
            listing.faults.append(InputError(f"line {line}: {error.cause}", source=path, advice=error.advice))
    return samples


def _dates(cells: list[str]) -> dict[str, str | InputError]:
    day_first = is_day_first(cells)
    dates: dict[str, str | InputError] = {}
    for cell in (cell for cell in dict.fromkeys(cells) if not is_missing(cell)):
        try:
            dates[cell] = parse_date(cell, day_first=day_first)
        except InputError as error:
            dates[cell] = error
    return dates


def _width_mm(cell: str) -> float | None:
    if is_missing(cell):
        return None
    if (width_mm := parse_number(cell.lower().removesuffix("mm"))) is None:
        raise InputError(f"the width_mm {quoted(cell)} is not a number")
    return Settings(width_mm=width_mm).width_mm


def _table_sample(
    study: LoadedStudy, folder: Path, cells: dict[str, str], width_mm: float | None
) -> StudySample:
    for key in ("paper", "file"):
        if not cells[key]:
            raise InputError(f"names no {key}")
    original = path_beside(folder, cells["original"]) if cells["original"] else None
    picture = cells["picture"] or (page_stem(original) if original else _only_picture(study))
    file = path_beside(folder, cells["file"])
    return StudySample(cells["paper"], picture, cells["sheet"], file, original, width_mm)


def _only_picture(study: LoadedStudy) -> str:
    if len(study.config.pictures) != 1:
        raise InputError(
            "does not say which picture a sample shows", advice="Name it, and list it in `pictures`."
        )
    return next(iter(study.config.pictures))


def _from_pattern(
    study: LoadedStudy, pattern: str, listing: Listing, exclusions: Exclusions
) -> list[StudySample]:
    pictures = study.config.pictures
    if not pictures:
        raise InputError("has a pattern, so it needs `pictures` with their originals")
    matches = match_pattern(study.folder, pattern, list(pictures))
    known = {entry.original for entry in pictures.values()}
    # The output folder may lie among the scans.
    missed = [study.shown(p) for p in matches.missed if p not in known and not (p / JSON_NAME).is_file()]
    missed = [file for file in missed if not exclusions.leave_out(file=file)]
    found = [(path, fields) for path, fields in matches.found if path not in known]
    if not found:
        raise InputError(
            f"nothing matches the pattern {pattern!r}",
            advice=f"There is {list_some(missed, 3)}." if missed else "",
        )
    if missed:
        listing.warnings.append(f"the pattern {pattern!r} leaves out {list_some(missed)}")
    dates, samples = _dates([fields.get("date", "") for _, fields in found]), []
    for path, fields in found:
        picture, lot = fields.get("picture") or _only_picture(study), fields.get("lot", "")
        sample = StudySample(fields["paper"], picture, fields.get("sheet", ""), path, lot=lot)
        if not isinstance(date := dates.get(fields.get("date", ""), ""), InputError):
            samples.append(replace(sample, date=date))
        elif not _is_excluded(study, sample, exclusions):
            listing.faults.append(InputError(date.cause, source=path, advice=date.advice))
    return samples


def _with_settled_names(study: LoadedStudy, listing: Listing) -> list[StudySample]:
    """One spelling for each paper, picture and lot, and the study's entry for each picture applied."""
    papers = {name_key(name): name for name in study.config.controls}
    pictures = {name_key(name): name for name in study.config.pictures}
    lots: dict[str, str] = {}
    settled = []
    for sample in listing.samples:
        paper = papers.setdefault(name_key(sample.paper), sample.paper)
        picture = pictures.setdefault(name_key(sample.picture), sample.picture)
        if paper != sample.paper:
            listing.warnings.append(f"{sample.paper!r} is taken to be the paper {paper!r}")
        entry = study.config.pictures.get(picture, PictureEntry())
        original, width_mm = entry.original or sample.original, entry.width_mm or sample.width_mm
        lot = lots.setdefault(name_key(sample.lot), sample.lot)
        settled.append(
            replace(sample, paper=paper, picture=picture, original=original, width_mm=width_mm, lot=lot)
        )
    return settled


def _numbered(samples: list[StudySample]) -> list[StudySample]:
    """Sheets without a label are counted."""
    counts: Counter[tuple[str, str, str]] = Counter()
    numbered = []
    for sample in samples:
        counts[key := (sample.paper, sample.picture, sample.date)] += 1
        numbered.append(sample if sample.sheet else replace(sample, sheet=str(counts[key])))
    return numbered
