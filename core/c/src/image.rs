//! A model laid out as the processor uses it, so that a watcher can leave it in flash.
//! `tools/model_image.py` writes the same from a model's file.

use core::ffi::{c_int, c_void};

use momix_core::MAX_CHANNELS;
use momix_core::internal::{Limits, ModelHead, Sizes, Tabulated, checksum};
use momix_core::states::WindowShape;

use crate::call::{Failure, Outcome, checked, require, slice, status};
use crate::setup::Memory;

/// "MXI1", whose last letter is the layout's version.
const MAGIC: u32 = u32::from_le_bytes(*b"MXI1");
/// The magic and the checksum, which covers all that follows it.
const UNSUMMED_BYTES: usize = 8;

/// The start of an image. The tables follow, as `f32`.
#[repr(C)]
struct Head {
    magic: u32,
    checksum: u32,
    channels: u32,
    window: u32,
    rich: u32,
    states: u32,
    directions: u32,
    groups: u32,
    threshold: f32,
    transition_score: f32,
    window_limit: f32,
    lasting_limit: f32,
    partners: [u8; MAX_CHANNELS],
}

/// An image that has passed its checksum.
pub struct Image<'a> {
    pub shape: WindowShape,
    pub head: ModelHead<f32>,
    pub tables: &'a [f32],
}

impl Image<'_> {
    /// Safety: `image` must be null or valid for `len` bytes.
    pub unsafe fn open(image: *const u32, len: usize) -> Outcome<Self> {
        let start = checked(image.cast::<Head>())?;
        require(
            len >= size_of::<Head>() && len.is_multiple_of(4),
            Failure::Damaged,
        )?;
        // SAFETY: as the caller says, and any bytes make a `Head` or an `f32`.
        let (bytes, head, tables) = unsafe {
            let tables = slice(start.add(1).cast::<f32>(), (len - size_of::<Head>()) / 4)?;
            (slice(start.cast::<u8>(), len)?, &*start, tables)
        };
        let is_whole = head.magic == MAGIC && head.checksum == checksum(&bytes[UNSUMMED_BYTES..]);
        let shape = WindowShape::new(
            head.channels as usize,
            head.window as usize,
            head.rich != 0,
            WindowShape::LEAST_RUNS,
        );
        Ok(Self {
            shape: shape.ok().filter(|_| is_whole).ok_or(Failure::Damaged)?,
            head: ModelHead {
                sizes: Sizes {
                    states: head.states as usize,
                    directions: head.directions as usize,
                    groups: head.groups as usize,
                },
                threshold: head.threshold,
                transition_score: head.transition_score,
                limits: Limits {
                    window: head.window_limit,
                    lasting: head.lasting_limit,
                },
                partners: head.partners,
            },
            tables,
        })
    }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn momix_monitor_copy_model(
    memory: *mut c_void,
    image: *mut u32,
    room: usize,
    len: *mut usize,
) -> c_int {
    status(|| {
        // SAFETY: the header's contract.
        let model = unsafe { Memory::open(memory) }?.model();
        let start = checked(image.cast::<Head>())?;
        let len = checked(len)?;
        require(model.states() > 0, Failure::Order)?;
        let model = model.tables();
        let tables = [
            model.features,
            model.weights,
            model.dwells,
            model.states,
            model.normals,
            model.longest_visits,
            model.lingering,
        ];
        let needed = size_of::<Head>()
            + tables
                .iter()
                .map(|&table| size_of_val(table))
                .sum::<usize>();
        // SAFETY: the header's contract.
        unsafe { len.write(needed) };
        require(room >= needed, Failure::Size)?;
        let head = Head {
            magic: MAGIC,
            checksum: 0,
            channels: model.shape.channels() as u32,
            window: model.shape.window() as u32,
            rich: model.shape.is_rich().into(),
            states: model.sizes.states as u32,
            directions: model.sizes.directions as u32,
            groups: model.sizes.groups as u32,
            threshold: model.threshold,
            transition_score: model.transition_score,
            window_limit: model.limits.window,
            lasting_limit: model.limits.lasting,
            partners: core::array::from_fn(|channel| {
                model.partners.get(channel).copied().unwrap_or(0)
            }),
        };
        // SAFETY: the image has room for them all.
        unsafe {
            start.write(head);
            for (place, &number) in tables.into_iter().flatten().enumerate() {
                start.add(1).cast::<f32>().add(place).write(number);
            }
            (*start).checksum = checksum(&slice(start.cast::<u8>(), needed)?[UNSUMMED_BYTES..]);
        }
        Ok(())
    })
}
