//! The inputs of `fit` and `summarize`: files of rows, standard input, and summaries.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use momix::input::{Batch, ReadOptions, ReadReport, Reader, overlap};
use momix::internal::AnyLearner;
use momix::states::StateLearner;
use momix::{Channels, Error, FitOptions, Learner, Method, Stored};

use crate::failure::{Failure, notice, require};
use crate::flags::Learning;
use crate::progress::Progress;

pub struct Source<'a> {
    flags: &'a Learning,
    summaries: Vec<&'a Path>,
    /// Each input of rows, with the options that read it the same way again.
    rows: Vec<(&'a Path, ReadOptions)>,
    pub reports: Vec<ReadReport>,
}

/// Reads an input into a learner.
pub type Feed<'a> = dyn FnMut(&mut AnyLearner, &mut Tracked) -> Result<(), Error> + 'a;
/// Makes a learner for these columns, to be merged into a stored one if there is any.
type New<'a> = dyn Fn(&[String], Option<&AnyLearner>) -> Result<AnyLearner, Error> + 'a;

/// A reader that shows its progress.
pub struct Tracked {
    pub reader: Reader,
    progress: Progress,
}

impl Tracked {
    pub fn open(path: &Path, options: &ReadOptions, doing: &str) -> Result<Self, Error> {
        let reader = Reader::open(path, options)?;
        Ok(Self {
            progress: Progress::of_bytes(doing.into(), reader.progress().1),
            reader,
        })
    }

    pub fn read(&mut self, batch: &mut Batch) -> Result<bool, Error> {
        self.progress.set(self.reader.progress().0);
        Ok(self.reader.read(batch)?)
    }

    pub fn hide_progress(&mut self) {
        self.progress.hide();
    }

    /// Clears the progress bar, and says what was read.
    pub fn finish(self) -> ReadReport {
        self.reader.report()
    }
}

/// The name of a constant column that moved in one row of the reader's last batch.
pub fn moved_in<'a>(
    reader: &Reader,
    constants: &'a [(String, f64)],
    row: usize,
) -> Option<&'a str> {
    let moved = reader.moved();
    let found = moved.binary_search_by_key(&row, |&(row, _)| row).ok()?;
    Some(&constants[moved[found].1].0)
}

pub fn feed_all(learner: &mut AnyLearner, input: &mut Tracked) -> Result<(), Error> {
    learner.update_from(|batch| input.read(batch))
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
            .map(|path| (path, flags.read_options()))
            .collect();
        Ok(Self {
            flags,
            summaries,
            rows,
            reports: Vec::new(),
        })
    }

    pub fn has_summaries(&self) -> bool {
        !self.summaries.is_empty()
    }

    /// Whether every row can be read a second time.
    pub fn can_reread(&self) -> bool {
        let is_file = |path: &Path| path != Path::new("-") && path.is_file();
        !self.has_summaries() && self.rows.iter().all(|(path, _)| is_file(path))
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
        let new = |columns: &[String], stored: Option<&AnyLearner>| {
            let method = fit.map_or(Method::Auto, |fit| fit.method);
            let mut options = flags.learn_options(method, columns.len());
            let by_em = matches!(method, Method::Auto | Method::Cells | Method::Sample);
            match stored {
                Some(stored) if flags.delay.is_none() => options.delay = stored.channels().delay(),
                None if by_em && flags.memory.is_none() => {
                    options.lean_for = fit.map(|fit| fit.components)
                }
                _ => {}
            }
            Ok(AnyLearner::Rows(Learner::new(columns, &options)?.into()))
        };
        self.gather(&new, feed)
    }

    /// As [`learn_rows`](Self::learn_rows), in windows. `only` is the window of a model to start from.
    pub fn learn_windows(
        &mut self,
        only: Option<usize>,
        feed: &mut Feed<'_>,
    ) -> Result<AnyLearner, Failure> {
        let flags = self.flags;
        refuse_for_windows(flags.flag_for_single_rows())?;
        let mut options = flags.window_options();
        if let Some(window) = only.filter(|_| options.windows.len() > 1) {
            options.windows = vec![window];
        }
        let new = |columns: &[String], stored: Option<&AnyLearner>| {
            let mut options = options.clone();
            if let (Some(AnyLearner::Windows(stored)), None) = (stored, flags.window) {
                options.windows = stored.windows();
            }
            let learner = StateLearner::new(columns, &options)?;
            let held = learner.windows();
            if held.len() < options.windows.len() {
                notice(format!("note: the memory holds only the windows {held:?}"));
            }
            Ok(AnyLearner::Windows(learner.into()))
        };
        let mut learner = self.gather(&new, feed)?.into_windows()?;
        if let [window] = options.windows[..] {
            learner.keep_window(window)?;
        }
        Ok(AnyLearner::Windows(learner.into()))
    }

    fn gather(&mut self, new: &New<'_>, feed: &mut Feed<'_>) -> Result<AnyLearner, Error> {
        let stored = merge_files(&self.summaries)?;
        let mut learner = self.read_all(new, stored.as_ref(), feed)?;
        if self.can_reread() && self.keep_woken_columns() {
            learner = self.read_all(new, None, feed)?;
        }
        self.reports.iter().for_each(notice);
        match (stored, learner) {
            (Some(mut stored), Some(learner)) => stored.merge(learner).map(|()| stored),
            (stored, learner) => stored.or(learner).ok_or_else(no_input),
        }
    }

    fn read_all(
        &mut self,
        new: &New<'_>,
        stored: Option<&AnyLearner>,
        feed: &mut Feed<'_>,
    ) -> Result<Option<AnyLearner>, Error> {
        self.reports.clear();
        let mut learner: Option<AnyLearner> = None;
        for (path, options) in &mut self.rows {
            let named = stored.filter(|stored| !stored.channels().are_numbered());
            let earlier = learner.as_ref().or(named).map(AnyLearner::channels);
            options.expected = earlier.map(|channels| channels.inputs().to_vec());
            options.constants = earlier.map(Channels::constants).unwrap_or_default();
            let mut input = Tracked::open(path, options, "reading")?;
            let learner = match &mut learner {
                Some(learner) => learner,
                empty => empty.insert(new(input.reader.columns(), stored)?),
            };
            feed(learner, &mut input)?;
            learner.end_input(input.reader.constants());
            self.reports.push(input.finish());
        }
        Ok(learner)
    }

    /// A column that was still at first was left out. If it moved later, it is wanted after all.
    fn keep_woken_columns(&mut self) -> bool {
        let (Some((_, options)), Some(report)) = (self.rows.first_mut(), self.reports.first())
        else {
            return false;
        };
        options
            .keep
            .extend(report.woke.iter().map(|woke| woke.name.clone()));
        !report.woke.is_empty()
    }

    /// Hands every row to `take` again.
    pub fn reread(
        &self,
        doing: &str,
        mut take: impl FnMut(&[f64], Option<&[f64]>) -> Result<(), Error> + Send,
    ) -> Result<(), Error> {
        for (path, options) in &self.rows {
            let mut input = Tracked::open(path, options, doing)?;
            overlap(
                |batch| input.read(batch),
                |batch| take(&batch.values, batch.weights()),
            )?;
        }
        Ok(())
    }
}

pub fn no_input() -> Error {
    Error::Invalid("there is no input".into())
}

/// Merges summary files one at a time; `None` if there are none.
pub fn merge_files(paths: &[impl AsRef<Path>]) -> Result<Option<AnyLearner>, Error> {
    let Some((first, others)) = paths.split_first() else {
        return Ok(None);
    };
    let mut merged = AnyLearner::open(first.as_ref())?;
    let mut differ = false;
    let mut progress = Progress::of_steps("merging", Some(others.len() as u64));
    for path in others.iter().map(AsRef::as_ref) {
        let other = AnyLearner::open(path)?;
        differ |= detail(&other) != detail(&merged);
        merged.merge(other).map_err(|error| error.in_file(path))?;
        progress.advance();
    }
    drop(progress);
    if differ {
        let shared = detail(&merged);
        notice(format!(
            "note: the summaries differ in size, and were merged at {shared}, which they share"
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
