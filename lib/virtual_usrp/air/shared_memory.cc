// SPDX-License-Identifier: GPL-3.0-or-later
#include "shared_memory.h"

#include <uhd/exception.hpp>

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <chrono>
#include <system_error>
#include <thread>

namespace gr::aps_isac::virtual_usrp {

namespace {

// The bytes that are locked: one while a process comes or goes, one by all who are there.
constexpr int door = 0, presence = 1, first_claim = 2;
constexpr int door_attempts = 5000; //!< a millisecond apart

[[noreturn]] void fail(const std::string& what, int code)
{
    throw uhd::os_error("the virtual air cannot " + what + ": " +
                        std::generic_category().message(code));
}

struct flock one_byte(int byte, std::int16_t type)
{
    struct flock range = {};
    range.l_type = type;
    range.l_start = byte;
    range.l_len = 1;
    return range;
}

} // namespace

shared_memory::shared_memory(const std::string& name,
                             std::size_t bytes,
                             std::size_t used,
                             const std::function<void(void*)>& begin)
    : d_name(name.empty() ? "" : "/aps-isac." + std::to_string(geteuid()) + "." + name),
      d_bytes(bytes)
{
    try {
        open_and_lock();
        const bool is_first = !is_locked_elsewhere(presence);
        if (is_first && // what killed processes have left is cleared
            (ftruncate(d_file, 0) != 0 || ftruncate(d_file, static_cast<off_t>(bytes)) != 0)) {
            fail("size its memory", errno);
        }
        reserve(0, used);
        d_data = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, d_file, 0);
        if (d_data == MAP_FAILED) {
            fail("map its memory", errno);
        }

        madvise(d_data, bytes, MADV_DONTDUMP); // a core file would hold all its gigabytes of zeros
        if (is_first) {
            begin(d_data);
        }
    } catch (...) {
        close(d_file);
        throw;
    }
    lock(presence, F_RDLCK);
    lock(door, F_UNLCK);
}

shared_memory::~shared_memory()
{
    leave();
    munmap(d_data, d_bytes);
    close(d_file);
}

void shared_memory::open_and_lock()
{
    for (int attempt = 0; attempt < door_attempts; ++attempt) {
        d_file = d_name.empty() ? memfd_create("aps-isac air", MFD_CLOEXEC)
                                : shm_open(d_name.c_str(), O_RDWR | O_CREAT, S_IRUSR | S_IWUSR);
        struct stat about = {};
        const bool is_locked = d_file >= 0 && lock(door, F_WRLCK);
        if (d_file < 0 || fstat(d_file, &about) != 0) {
            fail("open its memory", errno);
        }
        if (about.st_uid != geteuid()) {
            fail("use /dev/shm" + d_name + ", which is another user's", EACCES);
        }
        // Its last process may have removed it since we opened it.
        if (is_locked && (d_name.empty() || about.st_nlink > 0)) {
            return;
        }
        close(d_file);
        d_file = -1;
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    fail("be entered while a suspended process holds it", EBUSY);
}

void shared_memory::leave()
{
    if (!d_name.empty() && lock(door, F_WRLCK)) {
        if (!is_locked_elsewhere(presence)) {
            shm_unlink(d_name.c_str());
        }
        lock(presence, F_UNLCK);
        lock(door, F_UNLCK);
    }
    d_name.clear();
}

void shared_memory::reserve(std::size_t first, std::size_t count) const
{
    int code = EINTR;
    while (code == EINTR) {
        code = posix_fallocate(d_file, static_cast<off_t>(first), static_cast<off_t>(count));
    }
    if (code != 0) {
        fail("get " + std::to_string((count >> 20U) + 1) + " MB of /dev/shm", code);
    }
}

bool shared_memory::claim(int number) const { return lock(first_claim + number, F_WRLCK); }

void shared_memory::release(int number) const { lock(first_claim + number, F_UNLCK); }

bool shared_memory::is_claimed_elsewhere(int number) const
{
    return is_locked_elsewhere(first_claim + number);
}

bool shared_memory::lock(int byte, std::int16_t type) const
{
    auto range = one_byte(byte, type);
    return fcntl(d_file, F_SETLK, &range) == 0;
}

bool shared_memory::is_locked_elsewhere(int byte) const
{
    auto range = one_byte(byte, F_WRLCK);
    return fcntl(d_file, F_GETLK, &range) == 0 && range.l_type != F_UNLCK;
}

} // namespace gr::aps_isac::virtual_usrp
