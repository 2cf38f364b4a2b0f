//! The default floating-point environment, whatever the caller has set.
//!
//! Error bounds assume rounding to nearest and gradual underflow, and the filters compute with NaN and
//! infinities, which must not trap.
#![allow(unsafe_code)]

/// Runs `work` in the default environment, and then gives the caller's back.
#[inline(always)]
pub(crate) fn with_default_fp_env<T>(work: impl FnOnce() -> T) -> T {
    // The compiler ignores the floating-point environment. Only a call that is not inlined keeps it
    // from moving arithmetic past the change.
    #[inline(never)]
    fn not_inlined<T>(work: impl FnOnce() -> T) -> T {
        work()
    }
    let _saved = (!SavedEnv::is_default()).then(SavedEnv::replace);
    not_inlined(work)
}

#[cfg(target_arch = "x86_64")]
use crate::runtime::os::fp_env::x86::SavedEnv;

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::asm;

    /// Rounding to nearest, with every exception masked.
    const SSE: u32 = 0x1f80;
    const SSE_FLAGS: u32 = 0x3f;
    /// The same for the x87 unit, which callbacks may use. Its precision is left as it is.
    const X87: u16 = 0x3f;
    const X87_MODES: u16 = 0xc3f;

    /// The caller's environment, which comes back when this is dropped.
    pub(super) struct SavedEnv {
        sse: u32,
        x87: [u16; 14],
    }

    impl SavedEnv {
        #[inline(always)]
        pub fn is_default() -> bool {
            let (mut sse, mut x87) = (0u32, 0u16);
            // SAFETY: each instruction stores one control word in a variable of its size.
            unsafe {
                asm!("stmxcsr [{}]", "fnstcw [{}]", in(reg) &mut sse, in(reg) &mut x87, options(nostack, preserves_flags));
            }
            (sse & !SSE_FLAGS == SSE) & (x87 & X87_MODES == X87)
        }

        #[cold]
        pub fn replace() -> Self {
            let mut saved = Self { sse: 0, x87: [0; 14] };
            // SAFETY: the x87 environment takes 28 bytes, and the modes loaded are those that Rust assumes.
            unsafe {
                asm!("stmxcsr [{}]", "fnstenv [{}]", in(reg) &mut saved.sse, in(reg) &mut saved.x87, options(nostack));
                let x87 = saved.x87[0] & !X87_MODES | X87;
                asm!("ldmxcsr [{}]", "fldcw [{}]", in(reg) &SSE, in(reg) &x87, options(nostack));
            }
            saved
        }
    }

    impl Drop for SavedEnv {
        #[cold]
        fn drop(&mut self) {
            // SAFETY: this is the state that the thread came with, and no arithmetic follows in rcp.
            unsafe {
                asm!("ldmxcsr [{}]", "fldenv [{}]", in(reg) &self.sse, in(reg) &self.x87, options(nostack))
            };
        }
    }
}

#[cfg(target_arch = "aarch64")]
use crate::runtime::os::fp_env::arm::SavedEnv;

#[cfg(target_arch = "aarch64")]
mod arm {
    use std::arch::asm;

    /// The caller's control register, which comes back when this is dropped. Its default is 0.
    pub(super) struct SavedEnv(u64);

    #[inline(always)]
    fn control() -> u64 {
        let bits;
        // SAFETY: this only reads the register.
        unsafe { asm!("mrs {}, fpcr", out(reg) bits, options(nostack, preserves_flags)) };
        bits
    }

    fn set_control(bits: u64) {
        // SAFETY: the modes are those that Rust assumes, or those that the thread came with.
        unsafe { asm!("msr fpcr, {}", in(reg) bits, options(nostack)) };
    }

    impl SavedEnv {
        #[inline(always)]
        pub fn is_default() -> bool {
            control() == 0
        }

        #[cold]
        pub fn replace() -> Self {
            let saved = Self(control());
            set_control(0);
            saved
        }
    }

    impl Drop for SavedEnv {
        #[cold]
        fn drop(&mut self) {
            set_control(self.0);
        }
    }
}

/// On other processors the caller must keep to the default.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
struct SavedEnv;

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
impl SavedEnv {
    fn is_default() -> bool {
        true
    }

    fn replace() -> Self {
        Self
    }
}
