// SPDX-License-Identifier: GPL-3.0-or-later
// Memory that the processes of one user share by a name, and which none of them can leave locked.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>

namespace gr::aps_isac::virtual_usrp {

/*!
 * \brief Zeros at first, and gone once its last process has left. Pages cost nothing until used.
 *
 * A process can hold numbered claims on it. They are file locks, which the kernel releases however
 * the process ends. A process must not open one name twice at a time.
 */
class shared_memory
{
public:
    /*!
     * \param name Empty for memory that is this process's alone.
     * \param used The bytes at its start that are always needed.
     * \param begin Is given the memory if no other process has it, before any other can.
     */
    shared_memory(const std::string& name,
                  std::size_t bytes,
                  std::size_t used,
                  const std::function<void(void*)>& begin);
    shared_memory(const shared_memory&) = delete;
    shared_memory& operator=(const shared_memory&) = delete;
    ~shared_memory();

    void* data() const { return d_data; }
    //! Throws now if these bytes cannot be had, since a write to them would crash later.
    void reserve(std::size_t first, std::size_t count) const;
    //! False if another process holds it.
    bool claim(int number) const;
    void release(int number) const;
    bool is_claimed_elsewhere(int number) const;
    //! Removes the name if no other process is there. The memory stays valid.
    void leave();

private:
    void open_and_lock();
    bool lock(int byte, std::int16_t type) const;
    bool is_locked_elsewhere(int byte) const;

    std::string d_name;
    std::size_t d_bytes;
    int d_file = -1;
    void* d_data = nullptr;
};

} // namespace gr::aps_isac::virtual_usrp
