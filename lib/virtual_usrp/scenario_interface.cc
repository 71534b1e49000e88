// SPDX-License-Identifier: GPL-3.0-or-later
#include "scenario_interface.h"

namespace gr::aps_isac::virtual_usrp {

namespace {

struct prepared_media {
    std::mutex mutex;
    std::map<std::string, std::pair<surroundings, std::weak_ptr<radio>>> by_name;
};

prepared_media& prepared()
{
    static auto* const only = new prepared_media; // UHD's threads may outlive the static objects
    return *only;
}

std::string name_of(tick id) { return "scenario." + std::to_string(id); }

std::string slot_name(tick node) { return "node " + std::to_string(node); }

std::shared_ptr<radio> find_radio(tick id)
{
    const std::lock_guard lock(prepared().mutex);
    const auto found = prepared().by_name.find(name_of(id));
    return found == prepared().by_name.end() ? nullptr : found->second.second.lock();
}

} // namespace

std::shared_ptr<radio> make_radio(const uhd::device_addr_t& address)
{
    const std::lock_guard lock(prepared().mutex);
    const auto found = prepared().by_name.find(address["node"]);
    if (found == prepared().by_name.end()) {
        return std::make_shared<radio>(options(address), surroundings(), address["node"]);
    }
    auto& [around, held] = found->second;
    auto made = std::make_shared<radio>(options(address), around, slot_name(around.node));
    held = made;
    return made;
}

void aps_isac_prepare(const surroundings* around)
{
    const std::lock_guard lock(prepared().mutex);
    prepared().by_name[name_of(around->id)].first = *around;
}

int aps_isac_look(tick id, tick node, radio_state* state)
{
    const auto own = find_radio(id);
    const int number = own ? own->air().find_slot(slot_name(node)) : -1;
    if (number < 0) {
        return 0;
    }
    *state = own->air()[number].state();
    return own->air().is_present(number) ? 2 : 1;
}

void aps_isac_read(tick id, tick node, tick first, tick count, sample* out)
{
    const auto own = find_radio(id);
    if (const int number = own ? own->air().find_slot(slot_name(node)) : -1; number >= 0) {
        own->air()[number].sent.add_to(own->air().ring(number), first, count, 1, out);
    }
}

void aps_isac_plant(tick id, int kind, tick at, tick samples)
{
    if (const auto own = find_radio(id)) {
        own->plant(static_cast<fault>(kind), at, samples);
    }
}

} // namespace gr::aps_isac::virtual_usrp
