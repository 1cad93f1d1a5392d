//! The inputs of `fit` and `summarize`: files of rows, standard input, and summaries.

use std::path::{Path, PathBuf};

use momix::input::{Batch, ReadOptions, ReadReport, Reader};
use momix::{Error, Learner, Method, Stored};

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
pub type Feed<'a> = dyn FnMut(&mut Learner, &mut Tracked) -> Result<(), Error> + 'a;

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

pub fn feed_all(learner: &mut Learner, input: &mut Tracked) -> Result<(), Error> {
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
        !self.has_summaries()
            && self
                .rows
                .iter()
                .all(|(path, _)| *path != Path::new("-") && path.is_file())
    }

    /// Summarises every input, and says on standard error what was read.
    pub fn learn(&mut self, method: Method, feed: &mut Feed<'_>) -> Result<Learner, Error> {
        let stored = merge_files(&self.summaries)?;
        let mut learner = self.learn_rows(method, stored.as_ref(), feed)?;
        if self.can_reread() && self.keep_woken_columns() {
            learner = self.learn_rows(method, None, feed)?;
        }
        self.reports.iter().for_each(notice);
        match (stored, learner) {
            (Some(mut stored), Some(mut learner)) => stored.merge(&mut learner).map(|()| stored),
            (stored, learner) => stored
                .or(learner)
                .ok_or(Error::Invalid("there is no input".into())),
        }
    }

    fn learn_rows(
        &mut self,
        method: Method,
        stored: Option<&Learner>,
        feed: &mut Feed<'_>,
    ) -> Result<Option<Learner>, Error> {
        self.reports.clear();
        let mut learner: Option<Learner> = None;
        for (path, options) in &mut self.rows {
            let earlier = learner
                .as_ref()
                .or(stored.filter(|stored| !stored.channels().are_numbered()));
            options.expected = earlier.map(|earlier| earlier.channels().inputs().to_vec());
            options.constants = earlier
                .map(|earlier| earlier.channels().constants())
                .unwrap_or_default();
            let mut input = Tracked::open(path, options, "reading")?;
            let learner = match &mut learner {
                Some(learner) => learner,
                empty => {
                    let mut options = self
                        .flags
                        .learn_options(method, input.reader.columns().len());
                    options.delay = stored
                        .filter(|_| self.flags.delay.is_none())
                        .map_or(options.delay, |stored| stored.channels().delay());
                    empty.insert(Learner::new(input.reader.columns(), &options)?)
                }
            };
            feed(learner, &mut input)?;
            learner.restart_delay();
            learner.set_constants(input.reader.constants());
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
            let mut current = Batch::default();
            let mut next = Batch::default();
            let mut more = input.read(&mut current)?;
            while more {
                let (taken, fetched) = rayon::join(
                    || take(&current.values, current.weights()),
                    || input.read(&mut next),
                );
                more = taken.and(fetched)?;
                std::mem::swap(&mut current, &mut next);
            }
        }
        Ok(())
    }
}

/// Its lines of numbers would otherwise be read as rows.
fn is_json_model(path: &Path) -> bool {
    path.extension()
        .is_some_and(|extension| extension == "json")
        && path.is_file()
        && Stored::open(path).is_ok()
}

/// Merges summary files one at a time; `None` if there are none.
pub fn merge_files(paths: &[impl AsRef<Path>]) -> Result<Option<Learner>, Error> {
    let Some((first, others)) = paths.split_first() else {
        return Ok(None);
    };
    let mut merged = Learner::open(first.as_ref())?;
    let mut progress = Progress::of_steps("merging", Some(others.len() as u64));
    let mut highest = merged.summary().shape().order();
    for path in others.iter().map(AsRef::as_ref) {
        let mut other = Learner::open(path)?;
        highest = highest.max(other.summary().shape().order());
        merged
            .merge(&mut other)
            .map_err(|error| error.in_file(path))?;
        progress.advance();
    }
    drop(progress);
    let order = merged.summary().shape().order();
    if order < highest {
        notice(format_args!(
            "note: the summaries differ in size, and were merged at order {order}, which they share"
        ));
    }
    Ok(Some(merged))
}
