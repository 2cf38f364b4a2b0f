//! `rcp_options`.

use std::ffi::{c_char, c_int, c_void};
use std::sync::Arc;

use super::constants::rcp_status;
use super::guard::{ErrorBuffer, release, slice};
use crate::Options;
use crate::api::options::check_dim;
use crate::runtime::error::{Error, Result, catch_panic};

/// Settings for a build, or for another long call. An index does not refer to them afterwards, and a
/// setter that fails leaves them as they were. Of metric, norm and geographic, the last one set
/// wins.
///
/// A call on an existing index or tracks, and one that opens a file, is `RCP_ERR_INVALID_ARGUMENT` if its
/// options set a metric, a norm, a sphere, weights, a gap, a period or a top speed other than the one in use.
/// Leave those unset, or pass the options of the build. Any two norms of callers count as the same. Since 0.4.
#[derive(Clone, Default)]
pub struct rcp_options {
    pub(super) options: Options,
    /// Bytes from one point to the next. 0 is packed.
    pub(super) stride: usize,
    /// Bytes from one axis of a point to the next. 0 is the size of a value.
    pub(super) axis_stride: usize,
    pub(super) error_buffer: ErrorBuffer,
}

/// A norm of the weighted absolute differences along `dim` axes. It must not fall when a
/// difference grows. A result that is NaN or negative fails the call that met it.
pub type rcp_norm_fn =
    Option<unsafe extern "C" fn(abs_delta: *const f64, dim: usize, user: *mut c_void) -> f64>;

/// Hears how far a build is, from 0 to 1. A result other than 0 cancels it.
pub type rcp_progress_fn = Option<unsafe extern "C" fn(fraction: f64, user: *mut c_void) -> c_int>;

/// A callback's `user` pointer.
#[derive(Clone, Copy)]
struct User(*mut c_void);

// SAFETY: rcp never reads through the pointer, and the header says on which threads it is passed.
unsafe impl Send for User {}
// SAFETY: as for `Send`.
unsafe impl Sync for User {}

impl User {
    fn get(self) -> *mut c_void {
        self.0
    }
}

fn set(
    options: Option<&mut rcp_options>,
    change: impl FnOnce(&mut rcp_options) -> Result<()>,
) -> rcp_status {
    let Some(options) = options else {
        return ErrorBuffer::default().conclude(Err(Error::NullPointer("options")));
    };
    let outcome = catch_panic(|| change(options));
    options.error_buffer.conclude(outcome)
}

/// Runs the body of an entry point that takes options, and writes their error buffer. The body gets a
/// copy of them, since a callback may free them, or the defaults for NULL.
///
/// # Safety
/// `options` is NULL or live.
pub(super) unsafe fn guard_with(
    options: *const rcp_options,
    body: impl FnOnce(&rcp_options) -> Result<()>,
) -> rcp_status {
    #[inline(never)]
    unsafe fn run(
        options: *const rcp_options,
        body: &mut dyn FnMut(&rcp_options) -> Result<()>,
    ) -> rcp_status {
        // SAFETY: the caller vouches for the pointer.
        let settings = unsafe { options.as_ref() }.cloned().unwrap_or_default();
        settings.error_buffer.conclude(catch_panic(|| body(&settings)))
    }
    let mut body = Some(body);
    // SAFETY: the pointer passes through unchanged.
    unsafe { run(options, &mut |settings| body.take().expect("the body runs once")(settings)) }
}

/// New options with the defaults. Free them with `rcp_options_free`. Since 0.1.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_options_new() -> *mut rcp_options {
    Box::into_raw(Box::default())
}

/// Frees options. NULL does nothing. Since 0.1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_options_free(options: *mut rcp_options) {
    // SAFETY: the pointer is NULL or came from `rcp_options_new`, and the caller gives it up.
    unsafe { release(options) }
}

/// Measures distances in Lp, for any p > 0 or INFINITY. The default is 2. A large p does not
/// overflow. Any other p is `RCP_ERR_INVALID_ARGUMENT`. Since 0.1.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_options_set_metric(options: Option<&mut rcp_options>, p: f64) -> rcp_status {
    set(options, |all| all.options.set_metric(p).map(drop))
}

/// Multiplies the difference along axis k by `weights[k]`. A weight of 0 makes an axis, such as
/// time, that ranges filter on and distances ignore. The weights are copied. One that is negative
/// or not finite is `RCP_ERR_INVALID_ARGUMENT`, and so is a build with another `dim`. Since 0.1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_options_set_weights(
    options: Option<&mut rcp_options>,
    weights: *const f64,
    dim: usize,
) -> rcp_status {
    set(options, |all| {
        check_dim(dim)?;
        // SAFETY: the caller passes `dim` weights.
        all.options.set_weights(unsafe { slice("weights", weights, dim) }?).map(drop)
    })
}

/// Measures distances with the caller's norm, in place of Lp. Builds and queries call it, so it and
/// `user` must outlive every index built with it. They do so on the calling thread, unless they are
/// given a number of threads. A NULL norm is `RCP_ERR_NULL_POINTER`. Since 0.1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_options_set_norm(
    options: Option<&mut rcp_options>,
    norm: rcp_norm_fn,
    user: *mut c_void,
) -> rcp_status {
    set(options, |all| {
        let (norm, user) = (norm.ok_or(Error::NullPointer("norm"))?, User(user));
        // SAFETY: the caller vouches for the function and its pointer.
        let call = move |deltas: &[f64]| unsafe { norm(deltas.as_ptr(), deltas.len(), user.get()) };
        all.options.set_norm(call);
        Ok(())
    })
}

/// Takes 2D points as longitude and latitude in degrees, and measures great circles on a sphere of
/// this radius, to within 1e-12 of the radius. Longitudes may run from -180 to 180 or from 0 to
/// 360. A box with west > east crosses the antimeridian. A ball is a longitude, a latitude and a
/// great-circle distance. Other shapes are straight in longitude and latitude. A radius that is
/// not positive and finite is `RCP_ERR_INVALID_ARGUMENT`. Since 0.1.
///
/// Points may have further axes if there are weights, of which the first two are 1. A distance is then
/// the Euclidean length of the arc and the weighted differences on those axes. A disk has a
/// great-circle radius, and a ball is `RCP_ERR_UNSUPPORTED`. Since 0.2.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_options_set_geographic(
    options: Option<&mut rcp_options>,
    sphere_radius: f64,
) -> rcp_status {
    set(options, |all| all.options.set_geographic(sphere_radius).map(drop))
}

/// Counts only the pairs whose difference on `axis` is from `least` to `most`. The difference is
/// |a - b|, after the period and before the weight. (0, 30) on a time axis means "at about the same
/// time". It is `RCP_ERR_INVALID_ARGUMENT` unless 0 <= least <= most; only `most` may be INFINITY.
///
/// Only the general and the dynamic index take gaps and periods. One on an axis that the points lack,
/// or on longitude or latitude, fails the build with `RCP_ERR_INVALID_ARGUMENT`. Since 0.2.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_options_set_gap(
    options: Option<&mut rcp_options>,
    axis: usize,
    least: f64,
    most: f64,
) -> rcp_status {
    set(options, |all| all.options.set_gap(axis, least, most).map(drop))
}

/// Makes `axis` wrap around: with t = fmod(|a - b|, length), the difference is min(t, length - t). 0
/// turns that off. Ranges see the coordinates as given. A length that is negative or not finite is
/// `RCP_ERR_INVALID_ARGUMENT`. Since 0.2; since 0.3, points may lie any number of periods apart.
///
/// Two points have one distance, that of their nearest images, however far a query reaches. Each axis
/// wraps on its own, so a periodic cell must be rectangular.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_options_set_period(
    options: Option<&mut rcp_options>,
    axis: usize,
    length: f64,
) -> rcp_status {
    set(options, |all| all.options.set_period(axis, length).map(drop))
}

/// Sets the slack of the coloured structures. The default is 0.25. A value that is not positive
/// and finite is `RCP_ERR_INVALID_ARGUMENT`. Since 0.1.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_options_set_epsilon(
    options: Option<&mut rcp_options>,
    epsilon: f64,
) -> rcp_status {
    set(options, |all| all.options.set_epsilon(epsilon).map(drop))
}

/// For tracks: two reports whose distance is more than `speed` times the time between them are no leg,
/// so a faulty position sweeps no path. The unit is that of distances per unit of the time axis. The
/// default is INFINITY, and an index refuses any other with `RCP_ERR_UNSUPPORTED`. A speed that is
/// negative or NaN is `RCP_ERR_INVALID_ARGUMENT`. Since 0.3.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_options_set_max_speed(
    options: Option<&mut rcp_options>,
    speed: f64,
) -> rcp_status {
    set(options, |all| all.options.set_max_speed(speed).map(drop))
}

/// For geometries: gives `objects[i]` the radius `radii[i]`, which is at least 0, and any other object 0. Both
/// are copied, and an object that is given twice is `RCP_ERR_INVALID_ARGUMENT`. The distance of two objects is
/// then less by both radii, and negative where they overlap. That holds for a contact too, and a probe has a
/// radius of 0. Ranges, and the points of an answer, know nothing of radii. Any other build refuses them with
/// `RCP_ERR_UNSUPPORTED`. Since 0.4.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_options_set_radii(
    options: Option<&mut rcp_options>,
    objects: *const u32,
    radii: *const f64,
    count: usize,
) -> rcp_status {
    // SAFETY: the caller passes `count` objects and radii.
    set(options, |all| unsafe {
        all.options
            .set_radii(slice("objects", objects, count)?, slice("radii", radii, count)?)
            .map(drop)
    })
}

/// For geometries: two objects that come within `distance` of each other anywhere, as a wall and its floor do,
/// are never a pair. It is finite and at least 0, and by default all pairs count. Any other build refuses it
/// with `RCP_ERR_UNSUPPORTED`. Since 0.4.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_options_set_contact(
    options: Option<&mut rcp_options>,
    distance: f64,
) -> rcp_status {
    set(options, |all| all.options.set_contact(distance).map(drop))
}

/// Sets the bytes from one point to the next, for coordinates inside the caller's structs. They
/// need no alignment. The default, 0, is packed. A build whose points would overlap
/// is `RCP_ERR_INVALID_ARGUMENT`. Since 0.1.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_options_set_stride(
    options: Option<&mut rcp_options>,
    bytes: usize,
) -> rcp_status {
    set(options, |all| {
        all.stride = bytes;
        Ok(())
    })
}

/// Sets the bytes from one axis of a point to the next. The default, 0, is the size of a value. A
/// column-major matrix of `count` doubles a column has a stride of 8 and an axis stride of 8 * `count`.
///
/// Both strides apply to the builds of an index and of tracks. A build is `RCP_ERR_INVALID_ARGUMENT` if
/// the axis stride is less than a value, is more while the stride is 0, or if neither the points nor the
/// columns lie one after another. Since 0.3.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_options_set_axis_stride(
    options: Option<&mut rcp_options>,
    bytes: usize,
) -> rcp_status {
    set(options, |all| {
        all.axis_stride = bytes;
        Ok(())
    })
}

/// For hosts in which the next call may run on another thread, so that `rcp_last_error` is of no use.
/// Every call that is given these options, setters included, also writes its message here: cut to fit,
/// ended by NUL, and empty after a success. So only one call at a time may use them.
///
/// The options keep the pointer, and nothing that a call makes does. A `capacity` of 0 turns it off, and
/// 1024 holds any message. Since 0.3.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_options_set_error_buffer(
    options: Option<&mut rcp_options>,
    buffer: *mut c_char,
    capacity: usize,
) -> rcp_status {
    set(options, |all| {
        // SAFETY: the caller keeps the buffer for as long as calls are given the options.
        unsafe { ErrorBuffer::new(buffer, capacity) }.map(|new| all.error_buffer = new)
    })
}

/// Sets the threads of a build or another long call. 0 is one per available core. So is the default,
/// except for an index with a caller's norm, where since 0.3 it is 1. If a thread cannot start, the call
/// goes on without it. Since 0.1.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_options_set_threads(
    options: Option<&mut rcp_options>,
    threads: usize,
) -> rcp_status {
    set(options, |all| {
        all.options.set_threads(threads);
        Ok(())
    })
}

/// Stops a build with `RCP_ERR_LIMIT` before it would hold more bytes at once. The default, 0, is
/// the memory of the machine or, if that is less, of the container. Since 0.1.
///
/// The limit of a build, or of opening a file, also bounds what each later query holds besides the index,
/// unless the query's own options set one. Since 0.4.
#[unsafe(no_mangle)]
pub extern "C" fn rcp_options_set_memory_limit(
    options: Option<&mut rcp_options>,
    bytes: usize,
) -> rcp_status {
    set(options, |all| {
        all.options.set_memory_limit(bytes);
        Ok(())
    })
}

/// Calls `progress` on the building thread, at least once per build, with a fraction that never
/// falls. A cancelled build is `RCP_ERR_CANCELLED`. NULL removes the callback. Since 0.1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rcp_options_set_progress(
    options: Option<&mut rcp_options>,
    progress: rcp_progress_fn,
    user: *mut c_void,
) -> rcp_status {
    set(options, |all| {
        let Some(progress) = progress else {
            all.options.progress = None;
            return Ok(());
        };
        let user = User(user);
        // SAFETY: the caller vouches for the function and its pointer.
        let cancels = move |fraction| unsafe { progress(fraction, user.get()) } != 0;
        all.options.progress = Some(Arc::new(cancels));
        Ok(())
    })
}
