//! The types that can be keys.

use std::{
    borrow::Cow,
    net::{IpAddr, Ipv4Addr, Ipv6Addr},
    rc::Rc,
    sync::Arc,
};

use super::Key;

/// A value that can name a budget. `None` and empty text are no key.
///
/// ```
/// use throttlebox::{Key, ToKey};
///
/// struct Tenant { id: u64 }
///
/// impl ToKey for Tenant {
///     fn to_key(&self) -> Key<'_> {
///         self.id.to_key()
///     }
/// }
/// ```
pub trait ToKey {
    /// The key.
    fn to_key(&self) -> Key<'_>;
}

macro_rules! to_key {
    ($($($ty:ty),+ => |$value:ident| $key:expr;)*) => {$($(
        impl ToKey for $ty {
            #[inline]
            fn to_key(&self) -> Key<'_> {
                let $value = self;
                $key
            }
        }
    )+)*};
}

to_key! {
    str, String => |text| text.as_bytes().to_key();
    [u8], Vec<u8> => |bytes| Key::text(Cow::Borrowed(bytes));
    u8, u16, u32, u64, usize => |n| Key::number(*n as i128);
    i8, i16, i32, i64, isize => |n| Key::number(*n as i128);
    u128, i128, char, bool => |value| Key::display(value);
    Ipv4Addr => |address| Key::address_v4(*address);
    Ipv6Addr => |address| Key::address(*address);
    IpAddr => |address| match address {
        IpAddr::V4(address) => address.to_key(),
        IpAddr::V6(address) => address.to_key(),
    };
}

impl ToKey for Key<'_> {
    #[inline(always)]
    fn to_key(&self) -> Key<'_> {
        Key(self.0.with_text(Cow::Borrowed))
    }
}

macro_rules! to_key_through {
    ($($pointer:ty),*) => {$(
        impl<T: ToKey + ?Sized> ToKey for $pointer {
            #[inline]
            fn to_key(&self) -> Key<'_> {
                (**self).to_key()
            }
        }
    )*};
}
to_key_through!(&T, &mut T, Box<T>, Rc<T>, Arc<T>);

impl<T: ToKey + ToOwned + ?Sized> ToKey for Cow<'_, T> {
    fn to_key(&self) -> Key<'_> {
        (**self).to_key()
    }
}

impl<T: ToKey> ToKey for Option<T> {
    #[inline]
    fn to_key(&self) -> Key<'_> {
        self.as_ref().map_or(Key::MISSING, T::to_key)
    }
}
