//! The inputs of `fit` and `summarize`: files of rows, standard input, and summaries.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use momix::input::{ReadOptions, ReadReport, Reader, overlap};
use momix::internal::{AnyLearner, HoldBack, rate_words};
use momix::states::StateLearner;
use momix::{Error, FitOptions, Learner, Method, Stored, Timing};

use crate::failure::{Failure, notice, require};
use crate::flags::Learning;
use crate::layout::expect;
use crate::progress::Progress;
use crate::tracked::{Tracked, is_live};

pub struct Source<'a> {
    flags: &'a Learning,
    summaries: Vec<&'a Path>,
    /// Each input of rows, with the options that read it the same way again.
    rows: Vec<(&'a Path, ReadOptions)>,
    /// The column of labels, which is no channel.
    pub labels: Option<String>,
    pub reports: Vec<ReadReport>,
    /// Set if the windows' latest rows are to be held back.
    pub hold_back: Option<HoldBack>,
}

/// Reads an input into a learner, up to its next break.
pub type Feed<'a> = dyn FnMut(&mut AnyLearner, &mut Tracked) -> Result<(), Error> + 'a;
/// Makes a learner for an input's rows, to be merged into a stored one if there is any.
type New<'a> = dyn Fn(&Reader, Option<&AnyLearner>) -> Result<AnyLearner, Error> + 'a;

pub fn feed_all(learner: &mut AnyLearner, input: &mut Tracked) -> Result<(), Error> {
    learner.update_from(|batch| input.read_piece(batch))
}

fn rate_of(reader: &Reader) -> Option<f64> {
    reader.timing().and_then(Timing::rate)
}

impl<'a> Source<'a> {
    pub fn new(inputs: &'a [PathBuf], flags: &'a Learning) -> Result<Self, Failure> {
        let (summaries, rows): (Vec<&Path>, Vec<&Path>) = inputs
            .iter()
            .map(PathBuf::as_path)
            .partition(|path| Stored::is_binary(path) || is_json_model(path));
        require(
            rows.iter().filter(|path| **path == Path::new("-")).count() <= 1,
            "standard input can be read only once",
        )?;
        if let Some(flag) = flags.flag_for_rows().filter(|_| rows.is_empty()) {
            return Err(Failure::WrongCall(format!(
                "{flag} applies to rows, and the input is a summary: give it to `momix summarize`"
            )));
        }
        let rows = rows
            .into_iter()
            .map(|path| (path, ReadOptions::default()))
            .collect();
        Ok(Self {
            flags,
            summaries,
            rows,
            labels: None,
            reports: Vec::new(),
            hold_back: None,
        })
    }

    pub fn has_summaries(&self) -> bool {
        !self.summaries.is_empty()
    }

    /// Whether every row can be read a second time.
    pub fn can_reread(&self) -> bool {
        !self.has_summaries() && self.has_only_files()
    }

    /// Whether there are rows, and all are in files.
    pub fn has_only_files(&self) -> bool {
        !self.rows.is_empty() && !self.rows.iter().any(|(path, _)| is_live(path))
    }

    /// Whether it is to be learnt in windows: by the flag, or because the summaries were.
    pub fn has_windows(&self) -> bool {
        let of_windows =
            |path: &&Path| matches!(AnyLearner::open(path), Ok(AnyLearner::Windows(_)));
        self.flags.window.is_some() || self.summaries.first().is_some_and(of_windows)
    }

    /// Summarises every input's single rows, and says on standard error what was read.
    /// With no `fit` in view, the summary is to be kept for any.
    pub fn learn_rows(
        &mut self,
        fit: Option<&FitOptions>,
        feed: &mut Feed<'_>,
    ) -> Result<AnyLearner, Error> {
        let flags = self.flags;
        if flags.no_level {
            return Err(Error::Invalid("--no-level needs --window".into()));
        }
        let new = |reader: &Reader, stored: Option<&AnyLearner>| {
            let method = fit.map_or(Method::Auto, |fit| fit.method);
            let mut options =
                flags.learn_options(method, reader.columns().len(), rate_of(reader))?;
            let by_em = matches!(method, Method::Auto | Method::Cells | Method::Sample);
            match stored {
                Some(stored) if flags.delay.is_none() => options.delay = stored.channels().delay(),
                None if by_em && flags.memory.is_none() => {
                    options.lean_for = fit.map(|fit| fit.components)
                }
                _ => {}
            }
            let mut learner = Learner::new(reader.columns(), &options)?;
            // The rate of independent rows means nothing to their model.
            let is_gridded = reader
                .pacing()
                .is_some_and(|timing| timing.is_on_grid() || timing.holds());
            learner.set_timing(
                reader
                    .timing()
                    .filter(|_| is_gridded || options.delay > 1)
                    .cloned(),
            )?;
            Ok(AnyLearner::Rows(learner.into()))
        };
        self.gather(&new, feed)
    }

    /// As [`learn_rows`](Self::learn_rows), in windows. `only` is the window of a model to start from.
    pub fn learn_windows(&mut self, only: Option<usize>) -> Result<AnyLearner, Failure> {
        let flags = self.flags;
        refuse_for_windows(flags.flag_for_single_rows())?;
        let options = |rate| {
            let mut options = flags.window_options(rate)?;
            if let Some(window) = only.filter(|_| options.windows.len() > 1) {
                options.windows = vec![window];
            }
            Ok::<_, Error>(options)
        };
        let new = |reader: &Reader, stored: Option<&AnyLearner>| {
            let mut options = options(rate_of(reader))?;
            if let (Some(AnyLearner::Windows(stored)), None) = (stored, flags.window) {
                options.windows = stored.windows();
            }
            let mut learner = StateLearner::new(reader.columns(), &options)?;
            learner.set_timing(reader.timing().cloned())?;
            let held = learner.windows();
            if held.len() < options.windows.len() {
                notice(format!("note: the memory holds only the windows {held:?}"));
            }
            Ok(AnyLearner::Windows(learner.into()))
        };
        let mut learner = self.gather(&new, &mut feed_all)?.into_windows()?;
        if let [window] = options(learner.channels().rate())?.windows[..] {
            learner.keep_window(window)?;
        }
        if flags.no_level {
            learner.ignore_levels();
        }
        Ok(AnyLearner::Windows(learner.into()))
    }

    fn gather(&mut self, new: &New<'_>, feed: &mut Feed<'_>) -> Result<AnyLearner, Error> {
        let stored = merge_files(&self.summaries)?;
        let is_in_sequence = |stored: &AnyLearner| {
            matches!(stored, AnyLearner::Windows(_)) || stored.channels().delay() > 1
        };
        let mut options = self
            .flags
            .read_options(stored.as_ref().is_some_and(is_in_sequence));
        options.labels.clone_from(&self.labels);
        if let Some(stored) = stored
            .as_ref()
            .filter(|stored| !stored.channels().are_numbered())
        {
            expect(&mut options, stored.channels());
        }
        let (mut learner, woken) = self.read_all(&options, new, stored.as_ref(), feed)?;
        // A column that was still at first was left out. If it moved later, it is wanted after all.
        if self.has_only_files() && !woken.is_empty() {
            options
                .expected
                .as_mut()
                .unwrap_or(&mut options.keep)
                .extend(woken);
            learner = self.read_all(&options, new, stored.as_ref(), feed)?.0;
        }
        self.reports.iter().for_each(notice);
        match (stored, learner) {
            (Some(mut stored), Some(learner)) => stored.merge(learner).map(|()| stored),
            (stored, learner) => stored.or(learner).ok_or_else(no_input),
        }
    }

    /// `first` reads the first input. Also returns the columns that were left out as constant, and were not.
    fn read_all(
        &mut self,
        first: &ReadOptions,
        new: &New<'_>,
        stored: Option<&AnyLearner>,
        feed: &mut Feed<'_>,
    ) -> Result<(Option<AnyLearner>, Vec<String>), Error> {
        self.reports.clear();
        self.hold_back = self.hold_back.take().map(|_| HoldBack::default());
        let mut learner: Option<AnyLearner> = None;
        let mut woken = Vec::new();
        for (path, options) in &mut self.rows {
            *options = first.clone();
            if let Some(learner) = &learner {
                options.keep.clear();
                expect(options, learner.channels());
            }
            let mut input = Tracked::open(path, options, "reading")?;
            let learner = match &mut learner {
                Some(learner) => learner,
                empty => empty.insert(new(input.reader(), stored)?),
            };
            input.each_piece(|input| match (&mut *learner, &mut self.hold_back) {
                (AnyLearner::Windows(learner), Some(held)) => {
                    held.feed(learner, |batch| input.read_piece(batch))
                }
                (learner, _) => feed(learner, input).map(|()| learner.interrupt()),
            })?;
            let constants = input.reader().constants();
            woken.extend(
                options
                    .constants
                    .iter()
                    .filter(|constant| !constants.contains(constant))
                    .map(|(name, _)| name.clone()),
            );
            learner.set_constants(constants);
            let report = input.finish();
            woken.extend(report.woke.iter().map(|woke| woke.name.clone()));
            self.reports.push(report);
        }
        if let (Some(AnyLearner::Windows(learner)), Some(held)) =
            (&mut learner, &mut self.hold_back)
        {
            held.finish(learner)?;
        }
        Ok((learner, woken))
    }

    /// Opens each input of rows again.
    pub fn reopen(
        &self,
        doing: &str,
        mut take: impl FnMut(&mut Tracked) -> Result<(), Error>,
    ) -> Result<(), Error> {
        self.rows
            .iter()
            .try_for_each(|(path, options)| take(&mut Tracked::open(path, options, doing)?))
    }

    /// Hands every row to `take` again.
    pub fn reread(
        &self,
        doing: &str,
        mut take: impl FnMut(&[f64], Option<&[f64]>) -> Result<(), Error> + Send,
    ) -> Result<(), Error> {
        self.reopen(doing, |input| {
            overlap(
                |batch| input.read(batch),
                |batch| take(&batch.values, batch.weights()),
            )
        })
    }
}

pub fn no_input() -> Error {
    Error::Invalid("there is no input".into())
}

/// Merges summary files one at a time; `None` if there are none.
pub fn merge_files(paths: &[impl AsRef<Path>]) -> Result<Option<AnyLearner>, Error> {
    merge_in_order(&Vec::from_iter(paths.iter().map(AsRef::as_ref)))
}

fn merge_in_order(paths: &[&Path]) -> Result<Option<AnyLearner>, Error> {
    let Some((first, others)) = paths.split_first() else {
        return Ok(None);
    };
    let mut merged = AnyLearner::open(first)?;
    let mut differ = false;
    let constants = merged.channels().constants();
    let mut progress = Progress::of_steps("merging", Some(others.len() as u64));
    for (place, &path) in others.iter().enumerate() {
        let other = AnyLearner::open(path)?;
        differ |= detail(&other) != detail(&merged);
        let timings = merged.channels().timing().zip(other.channels().timing());
        if let Some((ours, theirs)) = timings.filter(|(ours, theirs)| ours.differs_from(theirs)) {
            let [ours, theirs] = [ours, theirs].map(|timing| rate_words(1.0 / timing.step()));
            let path = path.display();
            notice(format!(
                "warning: the rate of {path} is {theirs}, and that of the others is {ours}, so their windows do not match"
            ));
        }
        let is_wider = other.channels().inputs().len() > merged.channels().inputs().len();
        match merged.merge(other) {
            // Constants that differ are lost, unless the summary in which they vary comes first.
            Err(_) if is_wider && place > 0 => {
                let mut paths = paths.to_vec();
                paths[..=place + 1].rotate_right(1);
                return merge_in_order(&paths);
            }
            done => done.map_err(|error| error.in_file(path))?,
        }
        progress.advance();
    }
    drop(progress);
    if differ {
        let shared = detail(&merged);
        notice(format!(
            "note: the summaries differ in size, and were merged at {shared}, which they share"
        ));
    }
    let kept = merged.channels();
    for lost in constants.iter().filter(|&constant| {
        !kept.constants().contains(constant) && !kept.inputs().contains(&constant.0)
    }) {
        notice(format!(
            "note: {} is not the same constant in every summary, and is left out; to make it a channel, name it in --columns when you summarize",
            lost.0
        ));
    }
    Ok(Some(merged))
}

/// What a merge can lower, in words.
fn detail(learner: &AnyLearner) -> String {
    match learner {
        AnyLearner::Rows(learner) => format!("order {}", learner.summary().shape().order()),
        AnyLearner::Windows(learner) => {
            let summaries = learner.summaries().iter();
            let rich = summaries.filter(|each| each.shape().is_rich()).count();
            let windows = learner.windows();
            format!("the windows {windows:?}, {rich} of them with rich features")
        }
    }
}

/// Its lists of numbers would otherwise be read as rows. Only the start is looked at, as a file of rows may be huge.
fn is_json_model(path: &Path) -> bool {
    let mut start = Vec::new();
    path.extension()
        .is_some_and(|extension| extension == "json")
        && path.is_file()
        && File::open(path)
            .and_then(|file| file.take(1 << 20).read_to_end(&mut start))
            .is_ok()
        && memchr::memmem::find(&start, b"\"momix-model\"").is_some()
}

pub fn refuse_for_windows(flag: Option<&str>) -> Result<(), Failure> {
    flag.map_or(Ok(()), |flag| {
        Err(Failure::WrongCall(format!(
            "{flag} applies to single rows, and not to windows"
        )))
    })
}
