//! Comparing a tag with every way of a set, plainly or with vector instructions.

/// A way of finding a tag in a set. All give the same answer.
#[derive(Clone, Copy, Debug)]
pub struct Search {
    /// Set only if the host has AVX2.
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    avx2: bool,
}

impl Search {
    /// One way at a time.
    pub const PLAIN: Search = Search { avx2: false };

    /// The fastest that this host can run.
    pub fn fastest() -> Search {
        #[cfg(target_arch = "x86_64")]
        return Search { avx2: is_x86_feature_detected!("avx2") };
        #[cfg(not(target_arch = "x86_64"))]
        Search::PLAIN
    }

    /// The first way that holds `tag`.
    #[inline]
    pub(crate) fn find(self, tags: &[u32], tag: u32) -> Option<usize> {
        #[cfg(target_arch = "x86_64")]
        if self.avx2 && tags.len() >= avx2::LANES {
            // SAFETY: `fastest` saw that the host has AVX2.
            #[expect(unsafe_code)]
            return unsafe { avx2::find(tags, tag) };
        }
        tags.iter().position(|&way| way == tag)
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    pub const LANES: usize = 8;

    /// `tags` must have at least `LANES` ways. The last group overlaps the one before it.
    #[target_feature(enable = "avx2")]
    pub fn find(tags: &[u32], tag: u32) -> Option<usize> {
        let wanted = _mm256_set1_epi32(tag.cast_signed());
        (0..tags.len()).step_by(LANES).find_map(|start| {
            let start = start.min(tags.len() - LANES);
            let group = &tags[start..start + LANES];
            // SAFETY: `group` is 32 readable bytes, and the load needs no alignment.
            #[expect(unsafe_code)]
            let ways = unsafe { _mm256_loadu_si256(group.as_ptr().cast()) };
            let equal = _mm256_movemask_ps(_mm256_castsi256_ps(_mm256_cmpeq_epi32(ways, wanted)));
            (equal != 0).then(|| start + equal.trailing_zeros() as usize)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_vector_search_finds_the_same_first_way_as_the_plain_one() {
        for ways in 0..70 {
            let tags: Vec<u32> = (0..ways).map(|way| way * 7 % 41).collect();
            for tag in 0..45 {
                assert_eq!(Search::fastest().find(&tags, tag), Search::PLAIN.find(&tags, tag));
            }
        }
    }
}
