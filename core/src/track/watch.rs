//! The one alarm: what is remembered while watching, and what each row and window does to it.

use super::event::{Alarm, AlarmKind, Event};
use super::evidence::{Cusum, DEADBAND, Lately, MOST_LASTING, explain};
use super::reading::Reading;
use super::stretch::Stretch;
use super::tracker::Follower;
use super::visits::{VISIT_MARGIN, Visits};
use crate::error::Error;
use crate::features::{Bank, Cause, Windows};
use crate::model::{Fault, Limits, StateModel, Tables, Tabulated};
use crate::num::{Access, Real, usable_value};

/// After this many windows with no reading, that itself is an alarm. One bad row spoils under two.
pub const BLIND_WINDOWS: usize = 2;
/// After a start or a gap, the slowest band of this many windows rests on rows that never came.
pub const SETTLING_HOPS: u8 = 2;
/// An alarm that lasts for this many windows gives their spreads to within a fifth.
const RIPE_WINDOWS: usize = 12;

/// What a user sets. The defaults are all zero bytes.
#[derive(Clone, Debug)]
pub(crate) struct AlarmSettings<T> {
    /// The sensitivity less one.
    boost: T,
    pub hold_off: u32,
    /// A bit for each state that may last for any time.
    resting: u32,
    /// While calibrating, the scores are followed and no alarm is raised.
    pub is_calibrating: bool,
}

impl<T: Real> AlarmSettings<T> {
    pub(crate) const DEFAULT: Self = Self {
        boost: T::ZERO,
        hold_off: 0,
        resting: 0,
        is_calibrating: false,
    };

    pub(crate) fn set_sensitivity(&mut self, sensitivity: T) -> Result<(), Error> {
        let in_range = sensitivity >= T::of(0.01) && sensitivity <= T::of(100.0);
        Error::require(in_range, "the sensitivity must be from 0.01 to 100")?;
        self.boost = sensitivity - T::ONE;
        Ok(())
    }

    pub(crate) fn set_resting(&mut self, state: usize, rests: bool) -> Result<(), Error> {
        Error::check_range("the state", state, 0, u32::BITS as usize - 1)?;
        self.resting = self.resting & !(1 << state) | u32::from(rests) << state;
        Ok(())
    }

    fn rests(&self, state: u8) -> bool {
        self.resting.wrapping_shr(state.into()) & 1 == 1
    }
}

/// What explains the evidence so far.
#[derive(Clone, Debug)]
struct Finding<T> {
    /// That of the last strange window, and whether it is a running mean's.
    fault: Fault<T>,
    is_lasting: bool,
    /// The rows since the evidence began, and the state then.
    rows: u32,
    state: u8,
}

/// What the last row changed.
#[derive(Clone, Copy, Debug)]
struct News {
    visit: bool,
    gap: bool,
    alarm: bool,
}

const NO_NEWS: News = News {
    visit: false,
    gap: false,
    alarm: false,
};

/// All that is remembered while watching, but for the rows themselves. It starts as all zero bytes.
#[derive(Clone, Debug)]
pub(crate) struct Watch<W: Windows> {
    follower: Follower<W::Real>,
    lately: Lately<W::Plain>,
    cusum: Cusum<W::Real>,
    visits: Visits,
    pub stretch: Stretch<W::Real, W::Plain>,
    /// The highest of each of the two scores, for calibrating; and the latest window's strain.
    pub highest: Limits<W::Real>,
    pub strain: W::Real,
    finding: Finding<W::Real>,
    /// The feature whose running mean raised the alarm, if that alone did.
    faint: Option<u16>,
    /// Whether this visit has lasted too long, and whether the user has said that it may.
    is_overdue: bool,
    is_excused: bool,
    /// The windows since the last start or gap.
    whole_hops: u8,
    /// The rows since one could not be used, until a window is judged; and the channel at fault.
    blind: u32,
    broken: u8,
    /// The rows for which something has been wrong, and whether they are past the hold-off.
    wrong: u32,
    pub is_alarmed: bool,
    news: News,
}

impl<W: Windows<Real = T>, T: Real> Watch<W> {
    pub(crate) const fn new(lately: W::Plain, means: W::Plain, variances: W::Plain) -> Self {
        Self {
            follower: Follower::START,
            lately: Lately(lately),
            cusum: Cusum::QUIET,
            visits: Visits::NONE,
            stretch: Stretch::new(means, variances),
            highest: Limits::NONE,
            strain: T::ZERO,
            finding: Finding {
                fault: Fault::NONE,
                is_lasting: false,
                rows: 0,
                state: 0,
            },
            faint: None,
            is_overdue: false,
            is_excused: false,
            whole_hops: 0,
            blind: 0,
            broken: 0,
            wrong: 0,
            is_alarmed: false,
            news: NO_NEWS,
        }
    }

    /// Follows a row that the bank has taken.
    #[inline(always)]
    pub(crate) fn follow(
        &mut self,
        model: &StateModel<W>,
        settings: &AlarmSettings<T>,
        bank: &Bank<W>,
        row: &[T],
    ) -> Option<Reading<T>> {
        let reading = self.follower.follow(model, bank);
        self.news = NO_NEWS;
        self.finding.rows = self.finding.rows.saturating_add(1);
        if let Some(features) = bank.description() {
            self.hop(&model.tables(), settings, features);
        }
        if self.blind > 0 || bank.clean == 0 {
            self.go_blind(row, bank.clean == 0);
        }
        let is_wrong = self.cusum.is_raised || self.is_overdue || self.is_dead(model);
        self.wrong = if is_wrong && !settings.is_calibrating {
            self.wrong.saturating_add(1)
        } else {
            0
        };
        let is_alarmed = self.wrong > settings.hold_off;
        self.news.alarm = is_alarmed != self.is_alarmed;
        self.is_alarmed = is_alarmed;
        reading
    }

    /// Whether usable rows can decide nothing before the next hop ends.
    #[inline(always)]
    pub(crate) fn is_steady(&self, settings: &AlarmSettings<T>) -> bool {
        let is_wrong = (self.cusum.is_raised || self.is_overdue) && !settings.is_calibrating;
        let is_open = self.is_alarmed && self.wrong > settings.hold_off;
        self.blind == 0 && if is_wrong { is_open } else { self.wrong == 0 }
    }

    /// Follows usable rows that end no hop, while it [is steady](Self::is_steady).
    #[inline(always)]
    pub(crate) fn pass(&mut self, rows: u32) {
        self.finding.rows = self.finding.rows.saturating_add(rows);
        if self.is_alarmed {
            self.wrong = self.wrong.saturating_add(rows);
        }
    }

    /// Whether the last row decided an event.
    #[inline(always)]
    pub(crate) fn has_news(&self) -> bool {
        self.news.visit || self.news.gap || self.news.alarm
    }

    /// Whether the latest window is judged.
    #[inline(always)]
    pub(super) fn is_settled(&self) -> bool {
        self.whole_hops > SETTLING_HOPS
    }

    /// A dead sensor must not pass for a healthy machine.
    #[cold]
    fn go_blind(&mut self, row: &[T], is_spoilt: bool) {
        if is_spoilt {
            self.whole_hops = 0;
        }
        if let Some(channel) = row.iter().position(|&x| !usable_value(x)) {
            self.broken = channel as u8;
        }
        self.news.gap = self.blind == 0;
        self.blind = self.blind.saturating_add(1);
    }

    #[inline(always)]
    fn is_dead(&self, model: &StateModel<W>) -> bool {
        self.blind as usize > BLIND_WINDOWS * model.shape().window()
    }

    #[inline(never)]
    fn hop(&mut self, model: &Tables<'_, T>, settings: &AlarmSettings<T>, features: &[T]) {
        self.whole_hops = self.whole_hops.saturating_add(1);
        if !self.is_settled() {
            return;
        }
        self.blind = 0;
        let state = self.follower.state;
        if self.visits.hops == 0 {
            self.visits.state = state as u8;
        }
        let is_strange = self.weigh(model, settings, features);
        self.news.visit = self.visits.follow(state as u8, self.wrong == 0);
        self.is_excused &= !self.news.visit;
        let rows = T::count(self.visits.hops as usize) * T::count(model.shape.hop());
        let longest = self.longest_visit(model, self.visits.state.into());
        let may_last = self.is_excused || settings.rests(self.visits.state);
        self.is_overdue = !may_last && longest > T::ZERO && rows > longest;

        if self.wrong == 0 && (self.cusum.is_raised || self.is_overdue) {
            self.stretch.clear();
        }
        if is_strange && self.cusum.is_raised {
            self.stretch
                .add(model, self.follower.latest.group, features);
        }
        // A visit that was taken up after a restart has no known length.
        if self.is_overdue && self.visits.hops < u32::MAX {
            self.stretch.overdue_rows = rows;
            self.stretch.overdue_state = self.visits.state.into();
        }
    }

    /// Adds a window's evidence to the sum. True if it counts towards an alarm.
    #[inline(always)]
    fn weigh(
        &mut self,
        model: &Tables<'_, T>,
        settings: &AlarmSettings<T>,
        features: &[T],
    ) -> bool {
        let sensitivity = T::ONE + settings.boost;
        let limits = model.alarm_limits();
        let own = self.follower.latest;
        let own_strain = sensitivity * own.score / limits.window;
        let was_raised = self.cusum.is_raised;
        let is_stopped = was_raised && !settings.is_calibrating;
        let most = if is_stopped {
            T::of(MOST_LASTING) * limits.lasting / sensitivity
        } else {
            T::LIMIT
        };
        let lasting = self.lately.follow(model, own.group, features, most);
        self.highest.window = self.highest.window.at_least(own.score);
        self.highest.lasting = self.highest.lasting.at_least(lasting.score);
        self.strain = own_strain.at_least(sensitivity * lasting.score / limits.lasting);

        self.note_beginning();
        let counted = if was_raised {
            self.strain.at_least(self.holding_strain(model))
        } else {
            self.strain
        };
        self.cusum
            .add(counted, sensitivity * own.score > model.blow_score());
        if self.strain > T::ONE {
            let is_lasting = own_strain < self.strain;
            self.finding.fault = if is_lasting { lasting } else { own };
            self.finding.is_lasting = is_lasting;
            if !was_raised {
                self.faint = (own_strain <= T::ONE).then_some(lasting.feature as u16);
            }
        }
        counted > T::ONE
    }

    /// The square of how far the running mean that raised the alarm is from normal, in deadbands.
    fn holding_strain(&self, model: &Tables<'_, T>) -> T {
        self.faint.map_or(T::ZERO, |feature| {
            let mean = self.lately.0.as_ref().at(feature.into());
            mean.squared() / (T::of(DEADBAND * DEADBAND) * model.lingering.at(feature.into()))
        })
    }

    /// While there is no evidence, any would begin now.
    fn note_beginning(&mut self) {
        if self.cusum.sum <= T::ZERO {
            self.finding.rows = 0;
            self.finding.state = self.visits.state;
        }
    }

    /// The rows that a visit may last, as the model says or as the visits so far suggest; or zero.
    #[inline(never)]
    fn longest_visit(&self, model: &Tables<'_, T>, state: usize) -> T {
        let counted = T::of_f32(self.visits.longest_healthy(state).unwrap_or(0.0));
        model
            .longest_visits
            .at(state)
            .at_least(counted * T::count(model.shape.hop()))
    }

    /// The events that the last row decided.
    #[inline(always)]
    pub(crate) fn events(&self, model: &StateModel<W>, bank: &Bank<W>) -> [Option<Event<T>>; 2] {
        let state = self
            .news
            .visit
            .then_some(Event::State(self.visits.state.into()));
        let change = self
            .news
            .alarm
            .then(|| self.alarm(model, bank).map_or(Event::Clear, Event::Alarm));
        [state.or(self.news.gap.then_some(Event::Gap)), change]
    }

    /// The channel and the band of the open alarm, which cost less to find than all of it.
    #[inline(always)]
    pub(crate) fn cause(&self, model: &StateModel<W>) -> Option<Cause> {
        let feature = match self.cusum.is_raised {
            _ if self.is_dead(model) => self.broken.into(),
            true => self.finding.fault.feature,
            false => 0,
        };
        self.is_alarmed
            .then(|| model.shape().layout().cause(feature))
    }

    /// The alarm that is open, if there is one.
    #[inline(never)]
    pub(crate) fn alarm(&self, model: &StateModel<W>, bank: &Bank<W>) -> Option<Alarm<T>> {
        if !self.is_alarmed {
            return None;
        }
        let state = self.visits.state.into();
        if self.is_dead(model) {
            let cause = Cause {
                channel: self.broken.into(),
                band: 0,
            };
            return Some(Alarm {
                state,
                rows: self.blind - 1,
                ..Alarm::of(AlarmKind::Dead, cause)
            });
        }
        if self.cusum.is_raised || !self.is_overdue {
            let Finding {
                fault,
                is_lasting,
                rows,
                state,
            } = self.finding;
            let running_mean = is_lasting.then(|| self.lately.0.as_ref().at(fault.feature));
            let reason = explain(
                &model.tables(),
                fault,
                bank.last_description(),
                running_mean,
            );
            return Some(Alarm {
                rows,
                state: state.into(),
                ..reason
            });
        }
        let rows = self
            .visits
            .hops
            .saturating_sub(1)
            .saturating_mul(model.shape().hop() as u32);
        let high = self.longest_visit(&model.tables(), state);
        Some(Alarm {
            kind: AlarmKind::TooLong,
            state,
            rows,
            value: self.stretch.overdue_rows,
            high,
            ..Alarm::BLANK
        })
    }

    /// Whether the open alarm has lasted for long enough to learn from.
    #[inline(always)]
    pub(crate) fn is_ripe(&self, window: usize) -> bool {
        let has_lasted = self.wrong as usize >= RIPE_WINDOWS * window;
        (has_lasted || self.is_overdue) && !self.stretch.is_empty()
    }

    /// Takes the latest alarm's windows, or the length of its visit, as normal. An open alarm clears with the next row.
    #[inline(never)]
    pub(crate) fn accept(&mut self, model: &mut StateModel<W>) -> Result<(), Error> {
        let Stretch {
            overdue_rows,
            overdue_state,
            ..
        } = self.stretch;
        let cause = "there is no alarm to accept, or its sensor was dead";
        Error::require(!self.stretch.is_empty(), cause)?;
        self.stretch.teach(model);
        let longest = model.parts_mut().longest_visits;
        longest.put(
            overdue_state,
            longest
                .at(overdue_state)
                .at_least(T::of_f32(VISIT_MARGIN) * overdue_rows),
        );
        self.is_excused = self.is_overdue;
        self.is_overdue = false;
        self.stretch.clear();
        self.lately.0.as_mut().fill(T::ZERO);
        self.cusum = Cusum::QUIET;
        Ok(())
    }

    pub(crate) fn store_visits(&self, model: &mut StateModel<W>) {
        for state in 0..model.states() {
            let longest = self.longest_visit(&model.tables(), state);
            model.parts_mut().longest_visits.put(state, longest);
        }
    }

    pub(crate) fn interrupt(&mut self) {
        self.follower = Follower::START;
        self.whole_hops = 0;
        if !self.is_overdue {
            self.visits.interrupt(self.wrong == 0);
        }
    }

    pub(super) fn resume(&mut self, kind: AlarmKind, state: usize) {
        self.wrong = 1;
        self.is_alarmed = true;
        match kind {
            AlarmKind::Dead => self.blind = u32::MAX,
            AlarmKind::TooLong => {
                self.is_overdue = true;
                self.visits.resume(state as u8);
            }
            _ => self.cusum = Cusum::raised(),
        }
    }

    pub(super) fn raise(&mut self) {
        if self.wrong == 0 {
            self.stretch.clear();
            self.faint = None;
        }
        self.note_beginning();
        self.cusum.add(T::LIMIT, true);
    }

    pub(super) fn suspect_rows(&self) -> Option<u32> {
        (self.cusum.sum > T::ZERO).then_some(self.finding.rows)
    }
}
